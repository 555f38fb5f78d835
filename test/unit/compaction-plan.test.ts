import { expect, test } from 'vitest';
import { DAY } from '../../src/model/time.js';
import { planCompaction, WIDEST_PARTITION_US } from '../../src/tslsm/compaction-plan.js';

test('the pieces of a split are not merged again, though together they would fit', () => {
  const planFor = (partitionUs) => {
    const sections = [0, 64 * DAY].map((time) => ({
      ...{ table: 1, minTime: time, maxTime: time, minVersion: 1, partitionUs },
      ...{ dataBytes: 490, summaryBytes: 0, indexBytes: 0 },
    }));
    return planCompaction([{ sections, sectionCount: 2, sizeBytes: 980 }], { partitionBytes: 1000, fullyThrough: 1 });
  };
  expect(planFor(WIDEST_PARTITION_US)).toMatchObject([{ sections: { length: 2 } }]);
  expect(planFor(64 * DAY)).toEqual([]);
});
