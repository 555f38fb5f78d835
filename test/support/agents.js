/** Requests as agents spell them. protobufjs does the encoding, so it shares nothing with the decoders. */
import protobuf from 'protobufjs';

const { root } = protobuf.parse(`
  syntax = "proto3";
  message Pair { bytes name = 1; bytes value = 2; }
  message Sample { double value = 1; int64 time = 2; }
  message Opaque { int32 anything = 1; }
  message Series { repeated Pair labels = 1; repeated Sample samples = 2; repeated Opaque exemplars = 3; repeated Opaque histograms = 4; }
  message Write { repeated Series series = 1; repeated Opaque metadata = 3; }
  message Time { int64 seconds = 1; int32 nanos = 2; }
  message Entry { Time time = 1; bytes line = 2; repeated Pair metadata = 3; }
  message Stream { string labels = 1; repeated Entry entries = 2; uint64 hash = 3; }
  message Push { repeated Stream streams = 1; }`);

const encode = (type, message) => Buffer.from(root.lookupType(type).encode(message).finish());
const pairs = (object = {}) =>
  Object.entries(object).map(([name, value]) => ({ name: Buffer.from(name), value: Buffer.from(value) }));

/** A series is { labels, samples }, and a sample [milliseconds, value]. */
export const remoteWrite = (series, metadata = []) =>
  encode('Write', {
    metadata,
    series: series.map(({ labels, samples = [], ...rest }) => ({
      ...rest,
      labels: pairs(labels),
      samples: samples.map(([time, value]) => ({ time, value })),
    })),
  });

/** A stream is { labels, entries }, and an entry [milliseconds, line, metadata]. The labels may be spelled out already. */
export const lokiProtobuf = (streams) =>
  encode('Push', {
    streams: streams.map(({ labels, entries }) => ({
      hash: 2 ** 60,
      labels:
        typeof labels === 'string'
          ? labels
          : `{${Object.entries(labels)
              .map(([name, value]) => `${name}=${JSON.stringify(value)}`)
              .join(', ')}}`,
      entries: entries.map(([ms, line, metadata]) => ({
        time: ms === null ? null : { seconds: Math.floor(ms / 1000), nanos: (ms - 1000 * Math.floor(ms / 1000)) * 1e6 },
        line: Buffer.from(line),
        metadata: pairs(metadata),
      })),
    })),
  });

export const lokiJson = (streams) =>
  JSON.stringify({
    streams: streams.map(({ labels, entries }) => ({
      stream: labels,
      values: entries.map(([ms, ...rest]) => [`${ms}000000`, ...rest]),
    })),
  });
