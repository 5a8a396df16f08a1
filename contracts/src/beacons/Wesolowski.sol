// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// Checks Wesolowski's proof that y = ±x^(2^squarings) modulo RSA-2048. docs/reference/contracts.md gives every byte.
///
/// Numbers are eight words, the highest first, as they lie in calldata and as MODEXP takes them.
library Wesolowski {
    address private constant MODEXP = address(5);
    /// A composite among hashed 256-bit numbers passes this many rounds with a chance below 2^-127 (Damgard, Landrock
    /// and Pomerance, 1993).
    uint256 private constant MILLER_RABIN_ROUNDS = 28;

    /// MODEXP got too little gas, or the chain lacks it.
    error PrecompileFailed();

    /// Whether `output` is the one output for `seed`. Of y and N - y that is the smaller.
    function verify(bytes32 seed, uint64 squarings, uint256[8] memory output, uint256[8] memory proof)
        internal
        view
        returns (bool)
    {
        // A proof of 0 would fit an output of 0, whatever the seed.
        uint256 high = output[0] | output[1] | output[2] | output[3] | output[4] | output[5] | output[6];
        if (high == 0 && output[7] <= 1) return false;

        uint256 prime = primeOf(seed, squarings, output);
        uint256[8] memory left = _power(abi.encode(proof), prime);
        uint256[8] memory right = _power(abi.encode(inputOf(seed)), _wordPower(2, squarings, prime));
        // What is compared is reduced and the smaller of its pair, so no other form of `output` passes.
        return keccak256(abi.encode(_smaller(_power(_product(left, right), 1)))) == keccak256(abi.encode(output));
    }

    /// 2048 hashed bits. A short input could be split into small factors, whose outputs can be had in advance.
    function inputOf(bytes32 seed) internal pure returns (uint256[8] memory input) {
        for (uint256 i = 0; i < 8; ++i) {
            input[i] = uint256(keccak256(abi.encodePacked("holdfast/v1/vdf/input", seed, i)));
        }
    }

    /// The first prime among hashes of the whole claim. The prover has no say in it.
    function primeOf(bytes32 seed, uint64 squarings, uint256[8] memory output) internal view returns (uint256 prime) {
        bytes32 state = keccak256(abi.encodePacked("holdfast/v1/vdf/prime", seed, squarings, output));
        do {
            state = keccak256(abi.encode(state));
            prime = uint256(state) | (uint256(1) << 255) | 1;
        } while (!isPrime(prime));
    }

    /// For an odd number of 256 bits.
    function isPrime(uint256 number) internal view returns (bool) {
        unchecked {
            for (uint256 divisor = 3; divisor < 64; divisor += 2) {
                if (number % divisor == 0) return false;
            }
            (uint256 odd, uint256 twos) = (number - 1, 0);
            while (odd & 1 == 0) (odd, twos) = (odd >> 1, twos + 1);

            for (uint256 round = 0; round < MILLER_RABIN_ROUNDS; ++round) {
                uint256 base = 2 + uint256(keccak256(abi.encode(number, round))) % (number - 3);
                uint256 power = _wordPower(base, odd, number);
                if (power == 1) continue;
                for (uint256 i = 1; i < twos && power != number - 1; ++i) {
                    power = mulmod(power, power, number);
                }
                if (power != number - 1) return false;
            }
        }
        return true;
    }

    /// RSA-2048, from RSA Laboratories' Factoring Challenge.
    function modulus() internal pure returns (uint256[8] memory) {
        return [
            0xc7970ceedcc3b0754490201a7aa613cd73911081c790f5f1a8726f463550bb5b,
            0x7ff0db8e1ea1189ec72f93d1650011bd721aeeacc2acde32a04107f0648c2813,
            0xa31f5b0b7765ff8b44b4b6ffc93384b646eb09c7cf5e8592d40ea33c80039f35,
            0xb4f14a04b51f7bfd781be4d1673164ba8eb991c2c4d730bbbe35f592bdef524a,
            0xf7e8daefd26c66fc02c479af89d64d373f442709439de66ceb955f3ea37d5159,
            0xf6135809f85334b5cb1813addc80cd05609f10ac6a95ad65872c909525bdad32,
            0xbc729592642920f24c61dc5b3c3b7923e56b16a4d9d373d8721f24a3fc0f1b31,
            0x31f55615172866bccc30f95054c824e733a5eb6817f7bc16399d48c6361cc7e5
        ];
    }

    /// The smaller of `number`, which is reduced, and N - `number`.
    function _smaller(uint256[8] memory number) private pure returns (uint256[8] memory negated) {
        negated = modulus();
        uint256 borrow = 0;
        unchecked {
            for (uint256 i = 8; i > 0; --i) {
                (uint256 from, uint256 word) = (negated[i - 1], number[i - 1]);
                negated[i - 1] = from - word - borrow;
                borrow = from < word || from - word < borrow ? 1 : 0;
            }
        }
        for (uint256 i = 0; i < 8; ++i) {
            if (number[i] != negated[i]) return number[i] < negated[i] ? number : negated;
        }
    }

    /// All 4096 bits, by long multiplication.
    function _product(uint256[8] memory a, uint256[8] memory b) private pure returns (bytes memory) {
        // It starts as zeros.
        // slither-disable-next-line uninitialized-local
        uint256[16] memory product;
        unchecked {
            for (uint256 i = 8; i > 0; --i) {
                uint256 carry = 0;
                for (uint256 j = 8; j > 0; --j) {
                    (carry, product[i + j - 1]) = _multiplyAdd(a[i - 1], b[j - 1], product[i + j - 1], carry);
                }
                product[i - 1] = carry;
            }
        }
        return abi.encode(product);
    }

    /// a * b + c + d, which always fits two words.
    function _multiplyAdd(uint256 a, uint256 b, uint256 c, uint256 d) private pure returns (uint256 high, uint256 low) {
        assembly ("memory-safe") {
            // The product modulo 2^256 - 1 is the sum of its two words.
            let sum := mulmod(a, b, not(0))
            low := mul(a, b)
            high := sub(sub(sum, low), lt(sum, low))
            low := add(low, c)
            high := add(high, lt(low, c))
            low := add(low, d)
            high := add(high, lt(low, d))
        }
    }

    function _power(bytes memory base, uint256 exponent) private view returns (uint256[8] memory) {
        return abi.decode(_modexp(base, exponent, abi.encode(modulus())), (uint256[8]));
    }

    function _wordPower(uint256 base, uint256 exponent, uint256 divisor) private view returns (uint256) {
        return abi.decode(_modexp(abi.encode(base), exponent, abi.encode(divisor)), (uint256));
    }

    function _modexp(bytes memory base, uint256 exponent, bytes memory divisor) private view returns (bytes memory) {
        bytes memory input = bytes.concat(abi.encode(base.length, 32, divisor.length), base, bytes32(exponent), divisor);
        (bool ok, bytes memory result) = MODEXP.staticcall(input);
        if (!ok || result.length != divisor.length) revert PrecompileFailed();
        return result;
    }
}
