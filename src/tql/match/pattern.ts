/** Finds a pattern in one partition's events, each of which is known by the set of symbols that it fits. */
import { lowerBound } from '../../codec/arrays.js';
import { type Pace, inSteps } from '../../io/clock.js';

/** One event of a symbol, or with `isOptional` maybe none, or with `repeats` too any number. */
export interface PatternStep {
  readonly symbol: number;
  readonly isOptional: boolean;
  readonly repeats: boolean;
}

export interface Events {
  readonly times: ArrayLike<number>;
  /** Bit n is set if the event fits symbol n. */
  readonly fits: ArrayLike<number>;
}

export interface Found {
  readonly first: number;
  /** For each event from `first` on, the symbol that it stands for. */
  readonly symbols: readonly number[];
}

/** Events handled between two pauses. */
const STEP = 1024;

/** From the left, each match as long as it can be within the time, and none overlapping. */
export async function findMatches(
  steps: readonly PatternStep[],
  events: Events,
  withinUs: number,
  pace: Pace,
): Promise<Found[]> {
  const { times } = events;
  const shortest = await shortestEnds(steps, events, pace);
  const matches: Found[] = [];
  for (let first = 0; first < times.length; first++) {
    if (shortest[first] > times.length || times[shortest[first] - 1] - times[first] > withinUs) continue;
    const end = await longestEnd(steps, events, first, lowerBound(times, times[first] + withinUs + 1, first), pace);
    matches.push({ first, symbols: labelled(steps, events, first, end) });
    first = end - 1;
  }
  return matches;
}

const fitsStep = ({ fits }: Events, event: number, { symbol }: PatternStep): boolean =>
  ((fits[event] >> symbol) & 1) === 1;

/** For each event, where the shortest match from it would end. One backward pass, so a start that leads nowhere costs nothing more. */
async function shortestEnds(steps: readonly PatternStep[], events: Events, pace: Pace): Promise<Float64Array> {
  const count = events.times.length;
  const shortest = new Float64Array(count + 1);
  let [after, here] = [0, 0].map(() => new Float64Array(steps.length + 1).fill(Infinity));
  await inSteps(count + 1, STEP, pace, (from, to) => {
    for (let event = count - from; event > count - to; event--) {
      here[steps.length] = event;
      for (let place = steps.length - 1; place >= 0; place--) {
        const step = steps[place];
        const taken =
          event < count && fitsStep(events, event, step) ? after[step.repeats ? place : place + 1] : Infinity;
        here[place] = step.isOptional ? Math.min(taken, here[place + 1]) : taken;
      }
      shortest[event] = here[0];
      [after, here] = [here, after];
    }
  });
  return shortest;
}

/** Sets of places in the pattern are bits; the one past its last step means that it is complete. */
async function longestEnd(
  steps: readonly PatternStep[],
  events: Events,
  first: number,
  limit: number,
  pace: Pace,
): Promise<number> {
  let longest = first;
  for (let event = first, places = 1; places !== 0; event++) {
    let next = 0;
    for (const [place, step] of steps.entries()) {
      if (((places >> place) & 1) === 0) continue;
      if (step.isOptional) places |= 2 << place;
      if (event < limit && fitsStep(events, event, step)) next |= (step.repeats ? 1 : 2) << place;
    }
    if (places >> steps.length) longest = event;
    places = next;
    if ((event - first) % STEP === 0) await pace();
  }
  return longest;
}

/** Each step takes as many events as it can while the rest still completes the match. */
function labelled(steps: readonly PatternStep[], events: Events, first: number, end: number): number[] {
  /** For each event, the places from which the events from it on complete the pattern. */
  const viable = new Int32Array(end - first + 2);
  const takes = (event: number, place: number): boolean =>
    event < end &&
    fitsStep(events, event, steps[place]) &&
    ((viable[event - first + 1] >> (steps[place].repeats ? place : place + 1)) & 1) === 1;
  for (let event = end; event >= first; event--) {
    let places = event === end ? 1 << steps.length : 0;
    for (let place = steps.length - 1; place >= 0; place--)
      if (takes(event, place) || (steps[place].isOptional && (places >> (place + 1)) & 1)) places |= 1 << place;
    viable[event - first] = places;
  }
  const symbols: number[] = [];
  for (let place = 0; first + symbols.length < end;) {
    const isTaken = takes(first + symbols.length, place);
    if (isTaken) symbols.push(steps[place].symbol);
    if (!isTaken || !steps[place].repeats) place++;
  }
  return symbols;
}
