const { encrypt } = require('#lib/core/philox');
const { seeded } = require('../support/data');

// The known answers that Salmon et al. publish for Philox 4x32-10.
test.each([
  [[0, 0, 0, 0], [0, 0], '6627e8d5 e169c58d bc57ac4c 9b00dbd8'],
  [Array(4).fill(0xffffffff), [0xffffffff, 0xffffffff], '408f276d 41c83b0e a20bc7c6 6d5451fd'],
  [
    [0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344],
    [0xa4093822, 0x299f31d0],
    'd16cfe09 94fdcceb 5001e420 24126ea1',
  ],
])('encrypts %j', (counter, key, expected) => {
  const words = Uint32Array.from(counter);
  encrypt(words, ...key);
  expect(Array.from(words, (word) => word.toString(16).padStart(8, '0')).join(' ')).toBe(expected);
});

test('normals have the first four moments of a standard normal', () => {
  const random = seeded(1);
  const draws = Array.from({ length: 100_000 }, () => random.normal());
  const variances = [1, 2, 15, 96];
  [0, 1, 0, 3].forEach((expected, i) => {
    const moment = draws.reduce((sum, x) => sum + x ** (i + 1), 0) / draws.length;
    expect(Math.abs(moment - expected)).toBeLessThan(4 * Math.sqrt(variances[i] / draws.length));
  });
});
