// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, State, Status, Terms} from "../../src/interfaces/IAudit.sol";
import {TestBeacon} from "../../src/testing/TestBeacon.sol";
import {TestProver} from "../../src/testing/TestProver.sol";
import {MockVerifier, mockProof, statementFor} from "./Mocks.sol";
import {Test} from "./Test.sol";

/// An Audit contract for ether, on the test beacon and the mock verifier, and the terms of one deal.
abstract contract AuditFixture is Test {
    address internal constant OWNER = 0xaAaAaAaaAaAaAaaAaAAAAAAAAaaaAaAaAaaAaaAa;
    address internal constant PROVIDER = 0xbBbBBBBbbBBBbbbBbbBbbbbBBbBbbbbBbBbbBBbB;
    address internal constant STRANGER = address(0xC0C0);
    uint128 internal constant FEE = 1_234_567 gwei;
    uint128 internal constant PENALTY = 7_654_321 gwei;
    uint64 internal constant START = 100;

    address internal verifier = address(new MockVerifier());
    TestBeacon internal beacon = new TestBeacon();
    IAudit internal audit;

    function setUp() public virtual {
        audit = newAudit(verifier, address(beacon), address(0));
        vm.deal(OWNER, 1000 ether);
        vm.deal(PROVIDER, 1000 ether);
    }

    function newAudit(address verifier_, address beacon_, address token) internal returns (IAudit) {
        return IAudit(this.deploy("Audit", abi.encode(verifier_, beacon_, address(0xD1), token, 300, 2)));
    }

    /// Five rounds, at ticks 100, 110, ... 140, each open for four ticks. Three strikes.
    function example() internal pure returns (Terms memory terms) {
        (terms.owner, terms.provider) = (OWNER, PROVIDER);
        (terms.epsilon, terms.delta) = (TestProver.key(), TestProver.key());
        (terms.name, terms.chunks, terms.samples) = (keccak256("name"), 1_000_000, 300);
        (terms.start, terms.period, terms.window, terms.rounds) = (START, 10, 4, 5);
        (terms.fee, terms.penalty, terms.strikes, terms.salt) = (FEE, PENALTY, 3, keccak256("salt"));
    }

    function negotiate(Terms memory terms) internal returns (bytes32) {
        vm.prank(terms.owner);
        return audit.negotiate(terms, "");
    }

    function ack(Terms memory terms) internal {
        vm.prank(terms.provider);
        audit.ack{value: uint256(terms.penalty) * terms.strikes}(terms);
    }

    function freeze(Terms memory terms) internal {
        vm.prank(terms.owner);
        audit.freeze{value: uint256(terms.fee) * terms.rounds}(terms);
    }

    function open(Terms memory terms) internal returns (Terms memory) {
        negotiate(terms);
        ack(terms);
        freeze(terms);
        return terms;
    }

    function idOf(Terms memory terms) internal view returns (bytes32) {
        return keccak256(abi.encode(block.chainid, address(audit), terms));
    }

    function proofOf(Terms memory terms, uint32 round) internal view returns (bytes memory) {
        return mockProof(statementFor(terms, idOf(terms), round));
    }

    function prove(Terms memory terms, uint32 round) internal {
        audit.prove(terms, round, "", proofOf(terms, round));
    }

    /// Moves to the first tick of a round's window and proves it.
    function pass(Terms memory terms, uint32 round) internal {
        beacon.advanceTo(terms.start + round * terms.period + 1);
        prove(terms, round);
    }

    /// Deals that differ only in their salt, and the proofs of their first rounds.
    function openBatch(uint256 size) internal returns (Terms[] memory batch, bytes[] memory proofs) {
        (batch, proofs) = (new Terms[](size), new bytes[](size));
        for (uint256 i = 0; i < size; ++i) {
            batch[i] = example();
            batch[i].salt = keccak256(abi.encode(i));
            proofs[i] = proofOf(open(batch[i]), 0);
        }
    }

    function expectWrongState(State state) internal {
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongState.selector, state));
    }

    function assertStatus(Terms memory terms, State state, uint32 passes, uint32 misses) internal view {
        Status memory status = audit.statusOf(terms);
        vm.assertEq(uint8(status.state), uint8(state), "state");
        vm.assertEq(status.passes, passes, "passes");
        vm.assertEq(status.misses, misses, "misses");
        vm.assertEq(status.round, passes + misses, "round");
    }

    function assertCredit(uint256 owner, uint256 provider) internal view {
        vm.assertEq(audit.creditOf(OWNER), owner, "the owner's credit");
        vm.assertEq(audit.creditOf(PROVIDER), provider, "the provider's credit");
    }
}
