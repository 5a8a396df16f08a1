// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {RandaoBeacon} from "../src/beacons/RandaoBeacon.sol";
import {IAudit, State, Terms} from "../src/interfaces/IAudit.sol";
import {IBeacon} from "../src/interfaces/IBeacon.sol";
import {Statement} from "../src/interfaces/IVerifier.sol";
import {AuditFixture} from "./support/AuditFixture.sol";
import {mockProof} from "./support/Mocks.sol";

/// Reads as EIP-2935's contract does, from a ring of 8191 slots. tests/contracts meets the real one.
contract History {
    bytes32[8191] private _ring;

    fallback(bytes calldata input) external returns (bytes memory) {
        uint256 number = abi.decode(input, (uint256));
        require(number < block.number && block.number - number <= 8191);
        return abi.encode(_ring[number % 8191]);
    }
}

contract BlockBeaconsTest is AuditFixture {
    address private constant HISTORY = 0x0000F90827F1C53a10cb7A02335B175320002935;
    bytes32 private constant HASH = keccak256("block 100");
    bytes32 private constant RANDAO = keccak256("randao");

    IBeacon private hashes;
    IBeacon private randao;

    function setUp() public override {
        super.setUp();
        hashes = IBeacon(deploy("BlockHashBeacon", abi.encode(12_000)));
        randao = IBeacon(deploy("RandaoBeacon", abi.encode(12_000)));
    }

    function test_withoutHistoryAHashLasts256Blocks() public {
        vm.roll(START);
        refuses(hashes, abi.encode(HASH), IBeacon.TickNotPast.selector);
        vm.roll(START + 1);
        vm.setBlockhash(START, HASH);
        vm.assertEq(hashes.valueAt(START, abi.encode(HASH)), HASH);
        refuses(hashes, abi.encode(~HASH), IBeacon.WrongEvidence.selector);
        refuses(hashes, abi.encode(HASH, 0), IBeacon.WrongEvidence.selector);
        refuses(hashes, abi.encode(0), IBeacon.WrongEvidence.selector);

        vm.assertEq(hashes.horizon(), 256);
        vm.roll(START + 256);
        vm.assertEq(hashes.valueAt(START, abi.encode(HASH)), HASH);
        vm.roll(START + 257);
        refuses(hashes, abi.encode(HASH), IBeacon.TickExpired.selector);
        refuses(hashes, abi.encode(0), IBeacon.TickExpired.selector);
    }

    function test_withHistoryAHashLasts8191Blocks() public {
        vm.etch(HISTORY, type(History).runtimeCode);
        record(START, HASH);
        record(START + 8190, keccak256("parent"));
        vm.assertEq(hashes.horizon(), 8191);
        vm.assertEq(hashes.valueAt(START, abi.encode(HASH)), HASH);
        record(START + 8191, keccak256("next parent"));
        refuses(hashes, abi.encode(HASH), IBeacon.TickExpired.selector);
    }

    function test_aHistoryCountsOnlyOnceItFollowsTheChain() public {
        vm.etch(HISTORY, type(History).runtimeCode);
        vm.roll(START + 1);
        vm.setBlockhash(START, HASH);
        vm.assertEq(hashes.horizon(), 256);
        vm.store(HISTORY, bytes32(uint256(START)), keccak256("a block of another numbering"));
        vm.assertEq(hashes.horizon(), 256);
        vm.store(HISTORY, bytes32(uint256(START)), 0);

        // Switched on after block 100, whose hash therefore still expires with the opcode's.
        record(START + 255, keccak256("parent"));
        vm.assertEq(hashes.horizon(), 8191);
        vm.assertEq(hashes.valueAt(START, abi.encode(HASH)), HASH);
        record(START + 256, keccak256("next parent"));
        refuses(hashes, abi.encode(0), IBeacon.TickExpired.selector);
    }

    function test_aDealWhoseHashIsRefusedStillPaysOut() public {
        audit = newAudit(verifier, address(hashes), address(0));
        Terms memory terms = example();
        (terms.period, terms.window, terms.rounds, terms.strikes) = (256, 256, 2, 2);
        open(terms);
        vm.roll(START + 1);
        vm.setBlockhash(START, HASH);
        (, Statement memory statement) = audit.statementOf(terms, abi.encode(HASH));
        bytes memory proof = mockProof(statement);

        vm.setBlockhash(START, 0);
        vm.expectRevert(IBeacon.TickExpired.selector);
        audit.prove(terms, 0, abi.encode(0), proof);
        vm.setBlockhash(START, keccak256("the block after a reorg"));
        vm.expectRevert(IBeacon.WrongEvidence.selector);
        audit.prove(terms, 0, abi.encode(HASH), proof);
        vm.setBlockhash(START, HASH);
        vm.roll(START);
        vm.expectRevert(IAudit.RoundNotOpen.selector);
        audit.prove(terms, 0, abi.encode(HASH), proof);
        vm.roll(START + 10_000);
        vm.expectRevert(IAudit.RoundNotOpen.selector);
        audit.prove(terms, 0, abi.encode(HASH), proof);

        audit.settle(terms);
        assertStatus(terms, State.CLOSED, 0, 2);
        vm.prank(OWNER);
        audit.withdraw(STRANGER);
        vm.assertEq(STRANGER.balance, 2 * (FEE + PENALTY));
    }

    function testFuzz_findsPrevRandaoBehindExtraDataOfAnyLength(uint8 length) public {
        bytes memory header = mine(new bytes(length), RANDAO);
        vm.assertEq(randao.valueAt(START, header), RANDAO);
        refuses(randao, bytes.concat(header, hex"00"), IBeacon.WrongEvidence.selector);
    }

    function test_refusesAChainWithoutRandao() public {
        refuses(randao, mine("", 0), RandaoBeacon.NoRandao.selector);
    }

    /// Makes block 100 one with this header.
    function mine(bytes memory extra, bytes32 value) private returns (bytes memory header) {
        bytes memory word = bytes.concat(hex"a0", HASH);
        bytes memory fields = bytes.concat(word, word, hex"94", new bytes(20), word, word, word);
        // The bloom; then difficulty, number, gas limit, gas used and timestamp.
        fields = bytes.concat(fields, hex"b90100", new bytes(256), hex"80648401c9c380808465000000");
        if (extra.length > 55) fields = abi.encodePacked(fields, hex"b8", uint8(extra.length));
        else if (extra.length != 1) fields = abi.encodePacked(fields, uint8(0x80 + extra.length));
        fields = bytes.concat(fields, extra, hex"a0", value, hex"88", new bytes(8));
        header = abi.encodePacked(hex"f9", uint16(fields.length), fields);
        vm.roll(START + 1);
        vm.setBlockhash(START, keccak256(header));
    }

    /// Makes `number` the latest finished block, on a chain that fills the history.
    function record(uint256 number, bytes32 hash) private {
        vm.roll(number + 1);
        vm.setBlockhash(number, hash);
        vm.store(HISTORY, bytes32(number % 8191), hash);
    }

    function refuses(IBeacon source, bytes memory evidence, bytes4 reason) private {
        vm.expectRevert(reason);
        source.valueAt(START, evidence);
    }
}
