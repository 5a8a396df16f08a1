// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Terms} from "../src/interfaces/IAudit.sol";
import {IBeacon} from "../src/interfaces/IBeacon.sol";
import {IVerifier, Statement} from "../src/interfaces/IVerifier.sol";
import {IVouchableAudit} from "../src/interfaces/IVouchableAudit.sol";
import {TestProver} from "../src/testing/TestProver.sol";
import {TestVaultProver} from "../src/testing/TestVaultProver.sol";
import {statementFor} from "./support/Mocks.sol";
import {rosterOf, statementOver} from "./support/Vaults.sol";
import {VoucherFixture} from "./support/VoucherFixture.sol";

/// Writes contracts/snapshots/Gas.json, which shows any change in cost. Audit's figures are whole transactions, with the
/// test beacon but no verifier. tests/contracts/gas.rs holds the limits, on real receipts.
/// forge-config: default.isolate = true
contract Gas is VoucherFixture {
    function setUp() public override {
        super.setUp();
        // MSTORE(0, 1), RETURN(0, 32): true, for next to nothing.
        vm.etch(verifier, hex"600160005260206000f3");
    }

    function test_aDealFromStartToFinish() public {
        Terms memory terms = example();
        negotiate(terms);
        vm.snapshotGasLastCall("negotiate");
        negotiate(startingAt(START));
        vm.snapshotGasLastCall("negotiate, an owner's second");
        ack(terms);
        vm.snapshotGasLastCall("ack");
        freeze(terms);
        vm.snapshotGasLastCall("freeze");
        pass(terms, 0);
        vm.snapshotGasLastCall("prove");
        vm.prank(PROVIDER);
        audit.withdraw(PROVIDER);
        vm.snapshotGasLastCall("withdraw");
        pass(terms, 1);
        vm.snapshotGasLastCall("prove, after a withdrawal");
        pass(terms, 3);
        vm.snapshotGasLastCall("prove, booking a miss");
        vm.prank(OWNER);
        audit.end(terms);
        vm.snapshotGasLastCall("end");
        pass(terms, 4);
        vm.snapshotGasLastCall("prove, closing the deal");
    }

    function test_revisions() public {
        topUp(signer, 1 ether);
        vm.snapshotGasLastCall("deposit");
        commit(list(signed(blank(), startingAt(START))), 5 * FEE);
        vm.snapshotGasLastCall("revise, a first deal");
        commit(list(signed(startingAt(START), startingAt(START + 10))), FEE);
        vm.snapshotGasLastCall("revise, one deal");
        vm.prank(signer);
        revisable().withdrawPart(signer, 1);
        vm.snapshotGasLastCall("withdrawPart");
    }

    /// As in a vault, each deal has a provider of its own.
    function test_tenVouchers() public {
        IVouchableAudit.Voucher[] memory vouchers = new IVouchableAudit.Voucher[](10);
        for (uint256 i = 0; i < vouchers.length; ++i) {
            Terms memory terms = example();
            terms.provider = vm.addr(KEY + i);
            vm.deal(terms.provider, 1 ether);
            vouchers[i] = voucher(open(terms), 0, FEE / 7);
            vouchers[i].signature = sign(KEY + i, digestOf(address(audit), vouchers[i]));
        }
        beacon.advanceTo(START - 1);
        vouch(vouchers);
        vm.snapshotGasLastCall("vouch, 10 vouchers");
        vm.assertEq(audit.creditOf(OWNER), 10 * (FEE - FEE / 7));
    }

    function test_aBatchOf16() public {
        (Terms[] memory batch, bytes[] memory proofs) = openBatch(16);
        beacon.advanceTo(START + 1);
        audit.proveBatch(batch, START, "", proofs);
        vm.snapshotGasLastCall("proveBatch, 16 members");
        for (uint64 round = 1; round < 5; ++round) {
            beacon.advanceTo(START + 10 * round + 1);
            audit.proveBatch(batch, START + 10 * round, "", proofs);
        }
        vm.snapshotGasLastCall("proveBatch, closing 16 deals");
    }

    function test_settlingManyRounds() public {
        Terms memory terms = example();
        (terms.rounds, terms.strikes) = (10_000, 10_000);
        open(terms);
        beacon.advanceTo(START + 100_000);
        audit.settle(terms);
        vm.snapshotGasLastCall("settle, 10000 missed rounds");
    }

    function test_theSolidityVerifier() public {
        IVerifier real = IVerifier(deploy("Verifier", ""));
        bytes memory proof = TestProver.prove(statementFor(example(), 0, 0));
        vm.assertTrue(real.verify(statementFor(example(), 0, 0), proof));
        vm.snapshotGasLastCall("Verifier.verify, 300 samples");
    }

    function test_vaultProofsInTheSolidityVerifier() public {
        IVerifier real = IVerifier(deploy("Verifier", ""));
        uint16[3] memory sizes = [1, 100, 1024];
        for (uint256 i = 0; i < sizes.length; ++i) {
            bytes memory roster = rosterOf(sizes[i], 135_000);
            Statement memory statement = statementOver(roster, 300);
            vm.assertTrue(real.verify(statement, TestVaultProver.prove(statement, roster)));
            vm.snapshotGasLastCall(string.concat("Verifier.verify, 300 samples, a roster of ", vm.toString(sizes[i])));
        }
    }

    function test_drand() public {
        IBeacon drand = IBeacon(deploy("DrandBeacon", ""));
        vm.warp(2_000_000_000);
        drand.valueAt(1, vm.parseJsonBytes(vm.readFile("tests/vectors/drand-evmnet.json"), ".beacons[0].signature"));
        vm.snapshotGasLastCall("DrandBeacon.valueAt");
    }
}
