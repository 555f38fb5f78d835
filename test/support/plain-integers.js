// The plain twin of the decoder in kernels/integers.ts, written from the layouts in that file, entropy.ts and huffman.ts.
const [RUNS, DELTAS] = [0, 1];
const ZERO_CLASS = 105;
const TABLE_BITS = 10;

const extraBitsOf = (size) => (size < 8 ? 0 : (size - 4) >> 1);
const EXTRA_BITS = Uint8Array.from({ length: 2 * ZERO_CLASS + 1 }, (_, symbol) =>
  extraBitsOf(Math.abs(symbol - ZERO_CLASS)),
);
const LOWEST = Float64Array.from(EXTRA_BITS, (bits, symbol) => {
  const size = Math.abs(symbol - ZERO_CLASS);
  const least = size < 8 ? size : (2 + (size & 1)) * 2 ** bits;
  return symbol < ZERO_CLASS ? -(least + 2 ** bits - 1) : least;
});

/** By the next ten bits: symbol << 4 | length. */
function decodingTable(lengths, firstSymbol) {
  const table = new Uint16Array(1 << TABLE_BITS);
  for (let length = 1, code = 0; length <= TABLE_BITS; length++, code <<= 1) {
    for (let place = 0; place < lengths.length; place++) {
      if (lengths[place] !== length) continue;
      let reversed = 0;
      for (let bit = 0; bit < length; bit++) reversed = (reversed << 1) | ((code >> bit) & 1);
      for (let index = reversed; index < table.length; index += 1 << length)
        table[index] = ((firstSymbol + place) << 4) | length;
      code++;
    }
  }
  return table;
}

/** Up to 24 bits. The bytes must have four to spare. */
const bitsAt = (view, bit, count) => (view.getInt32(bit >> 3, true) >> (bit & 7)) & ((1 << count) - 1);

function readResiduals(view, start, table, into, from) {
  for (let row = from, bit = 8 * start; row < into.length; row++) {
    const entry = table[bitsAt(view, bit, TABLE_BITS)];
    bit += entry & 0xf;
    let value = LOWEST[entry >> 4];
    for (let left = EXTRA_BITS[entry >> 4], scale = 1; left > 0; left -= 24, scale *= 0x1000000) {
      value += scale * bitsAt(view, bit, Math.min(24, left));
      bit += Math.min(24, left);
    }
    into[row] = value;
  }
}

/** Fills `into` from one piece. */
export function plainIntegers(piece, into) {
  const bytes = new Uint8Array(piece.length + 4);
  bytes.set(piece);
  let at = 1;
  function signed() {
    let zigzag = 0n;
    for (let shift = 0n, byte = 0x80; byte >= 0x80; shift += 7n) zigzag |= BigInt((byte = bytes[at++]) & 0x7f) << shift;
    return Number((zigzag >> 1n) ^ -(zigzag & 1n));
  }
  const base = (into[0] = signed());
  if (bytes[0] === RUNS) {
    for (let row = 1; row < into.length;)
      for (let delta = signed(), left = signed(); left > 0; left--, row++) into[row] = into[row - 1] + delta;
    return into;
  }
  const unit = signed();
  const [first, last] = [bytes[at++], bytes[at++]];
  const lengths = Uint8Array.from(
    { length: last - first + 1 },
    (_, place) => (bytes[at + (place >> 1)] >> (4 * (place & 1))) & 0xf,
  );
  const areDeltas = bytes[0] === DELTAS;
  readResiduals(
    new DataView(bytes.buffer),
    at + ((lengths.length + 1) >> 1),
    decodingTable(lengths, first),
    into,
    +areDeltas,
  );
  for (let row = +areDeltas; row < into.length; row++)
    into[row] = (areDeltas ? into[row - 1] : base) + into[row] * unit;
  return into;
}
