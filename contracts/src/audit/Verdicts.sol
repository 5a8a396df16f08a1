// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254} from "../Bn254.sol";
import {IAudit, Terms} from "../interfaces/IAudit.sol";
import {IVerifier} from "../interfaces/IVerifier.sol";
import {RawTerms} from "./RawTerms.sol";

/// Asks the verifier about proofs and keys.
library Verdicts {
    using RawTerms for Terms;

    /// The verifier's answer. Its reverts pass through, and silence is no answer: a call to a precompile that the
    /// chain lacks succeeds with no data (invariant 6).
    function ask(address verifier, bytes memory question) internal view returns (bool) {
        (bool ok, bytes memory answer) = verifier.staticcall(question);
        if (!ok) {
            assembly ("memory-safe") {
                revert(add(answer, 0x20), mload(answer))
            }
        }
        if (answer.length != 32) revert IAudit.VerifierUnavailable();
        return abi.decode(answer, (bool));
    }

    function acceptsKey(address verifier, Terms calldata terms) internal view returns (bool) {
        return ask(verifier, abi.encodeCall(IVerifier.isValidKey, (terms.epsilon, terms.delta)));
    }

    /// `checked` has the hashes of the keys that this call has found valid, and then zeros: at least one for each
    /// revision still to come. An invalid key ends the call. `validKey` is that of a funded deal, or zero.
    function acceptsKeyOnce(address verifier, Terms calldata terms, bytes32 validKey, bytes32[] memory checked)
        internal
        view
        returns (bool)
    {
        bytes32 key = terms.keyHash();
        uint256 i = 0;
        for (; checked[i] != 0; ++i) {
            if (checked[i] == key) return true;
        }
        checked[i] = key;
        return key == validKey || acceptsKey(verifier, terms);
    }

    /// The precompile has no code to look for, so the verifier must tell a valid key from an invalid one.
    function isAvailable(address verifier) internal view returns (bool) {
        uint256[4] memory g2 = Bn254.g2();
        uint256[4] memory identity = [uint256(0), 0, 0, 0];
        return _answers(verifier, abi.encodeCall(IVerifier.isValidKey, (g2, g2)), true)
            && _answers(verifier, abi.encodeCall(IVerifier.isValidKey, (g2, identity)), false);
    }

    function _answers(address verifier, bytes memory question, bool expected) private view returns (bool) {
        (bool ok, bytes memory answer) = verifier.staticcall(question);
        return ok && keccak256(answer) == keccak256(abi.encode(expected));
    }
}
