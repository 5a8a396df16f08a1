// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {Terms} from "../../src/interfaces/IAudit.sol";
import {IVerifier, Statement} from "../../src/interfaces/IVerifier.sol";

/// The one proof that `MockVerifier` accepts for a statement: 288 dense bytes, like a real one.
function mockProof(Statement memory statement) pure returns (bytes memory) {
    bytes32 digest = keccak256(abi.encode(statement));
    return abi.encode(digest, digest, digest, digest, digest, digest, digest, digest, digest);
}

/// The statement of a round under `TestBeacon`, from the documented formula and not from the contract.
function statementFor(Terms memory terms, bytes32 id, uint32 round) pure returns (Statement memory statement) {
    bytes32 value = keccak256(abi.encode(terms.start + uint256(round) * terms.period));
    bytes32 seed = keccak256(abi.encode(value, id, round));
    (statement.epsilon, statement.delta, statement.name) = (terms.epsilon, terms.delta, terms.name);
    (statement.chunks, statement.samples) = (terms.chunks, terms.samples);
    // forge-lint: disable-next-line(unsafe-typecast)
    (statement.c1, statement.c2) = (bytes16(seed), bytes16(seed << 128));
    statement.r = uint128(uint256(keccak256(abi.encode(seed))) >> 128);
}

/// Binds a proof to its whole statement, like the real verifiers, without the pairings.
contract MockVerifier is IVerifier {
    function verify(Statement calldata statement, bytes calldata proof) public pure returns (bool) {
        return keccak256(proof) == keccak256(mockProof(statement));
    }

    function verifyBatch(Statement[] calldata statements, bytes[] calldata proofs) external pure returns (bool) {
        if (statements.length == 0 || statements.length != proofs.length) revert InvalidBatch();
        for (uint256 i = 0; i < statements.length; ++i) {
            if (!verify(statements[i], proofs[i])) return false;
        }
        return true;
    }

    function isValidKey(uint256[4] calldata epsilon, uint256[4] calldata delta) external pure returns (bool) {
        return epsilon[0] != 0 && delta[0] != 0;
    }
}

/// Like ether, it calls an account that is paid. Like ERC-777, it also calls one that is drawn on. Needs no approval.
contract MockToken is ERC20("Mock", "MOCK") {
    uint256 public toll;

    function mint(address account, uint256 amount) external {
        _mint(account, amount);
    }

    function setToll(uint256 toll_) external {
        toll = toll_;
    }

    function transfer(address to, uint256 amount) public override returns (bool accepted) {
        _transfer(msg.sender, to, amount);
        (accepted,) = to.call("");
    }

    function transferFrom(address from, address to, uint256 amount) public override returns (bool) {
        if (from.code.length != 0) Party(payable(from)).onDraw();
        _transfer(from, to, amount);
        _burn(to, toll);
        return true;
    }
}

/// An account that may refuse a payment, or call back when it is paid or drawn on. It signs by ERC-1271.
contract Party {
    bool public refuses;
    /// Whether the last call back succeeded.
    bool public gotIn;
    address private _target;
    bytes private _callback;
    mapping(bytes32 digest => bytes32) private _signatureHashes;

    function approve(bytes32 digest, bytes calldata signature) external {
        _signatureHashes[digest] = keccak256(signature);
    }

    function isValidSignature(bytes32 digest, bytes calldata signature) external view returns (bytes4) {
        return _signatureHashes[digest] == keccak256(signature) ? this.isValidSignature.selector : bytes4(0);
    }

    function behave(bool refuses_, address target, bytes calldata callback) external {
        (refuses, _target, _callback) = (refuses_, target, callback);
    }

    receive() external payable {
        require(!refuses);
        onDraw();
    }

    function onDraw() public {
        address target = _target;
        if (target == address(0)) return;
        delete _target;
        (gotIn,) = target.call(_callback);
    }
}
