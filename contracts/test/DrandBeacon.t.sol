// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254} from "../src/Bn254.sol";
import {DrandBeacon} from "../src/beacons/DrandBeacon.sol";
import {IBeacon} from "../src/interfaces/IBeacon.sol";
import {Test} from "./support/Test.sol";

contract DrandBeaconTest is Test {
    struct Signed {
        uint64 round;
        uint64 time;
        bytes signature;
    }

    DrandBeacon private beacon = new DrandBeacon();
    Signed[] private rounds;

    function setUp() public {
        bytes memory encoded = vm.parseJsonTypeArray(
            vm.readFile("tests/vectors/drand-evmnet.json"),
            ".beacons",
            "Signed(uint64 round,uint64 time,bytes signature)"
        );
        Signed[] memory parsed = abi.decode(encoded, (Signed[]));
        vm.assertEq(parsed.length, 8);
        for (uint256 i = 0; i < parsed.length; ++i) {
            rounds.push(parsed[i]);
        }
        vm.warp(2_000_000_000);
    }

    function test_acceptsRealSignaturesWithinTheGasLimit() public view {
        for (uint256 i = 0; i < rounds.length; ++i) {
            Signed memory signed = rounds[i];
            vm.assertEq(beacon.valueAt{gas: 170_000}(signed.round, signed.signature), sha256(signed.signature));
        }
    }

    function test_refusesASignatureUnderAnotherRound() public {
        for (uint256 i = 0; i < rounds.length; ++i) {
            refuses(rounds[i].round - 1, rounds[i].signature);
            refuses(rounds[i].round + 1, rounds[i].signature);
            for (uint256 j = 0; j < rounds.length; ++j) {
                if (i != j) refuses(rounds[j].round, rounds[i].signature);
            }
        }
    }

    function test_refusesEveryOtherEncoding() public {
        uint64 round = rounds[0].round;
        (uint256 x, uint256 y) = abi.decode(rounds[0].signature, (uint256, uint256));
        refuses(round, abi.encode(x + Bn254.P, y));
        refuses(round, abi.encode(x, y + Bn254.P));
        refuses(round, abi.encode(x, Bn254.P - y));
        refuses(round, abi.encode(x, y + 1));
        refuses(round, abi.encode(0, 0));
        refuses(round, abi.encodePacked(x, y, uint8(0)));
        refuses(round, abi.encode(x));
        refuses(round, "");
    }

    function test_theTickIsTheLatestRound() public {
        for (uint256 i = 0; i < rounds.length; ++i) {
            vm.warp(rounds[i].time - 1);
            vm.assertEq(beacon.tick(), rounds[i].round - 1);
            vm.warp(rounds[i].time);
            vm.assertEq(beacon.tick(), rounds[i].round);
            vm.warp(rounds[i].time + 2);
            vm.expectRevert(IBeacon.TickNotPast.selector);
            beacon.valueAt(rounds[i].round, rounds[i].signature);
        }
    }

    function test_describesItself() public view {
        vm.assertEq(beacon.kind(), "drand", "kind");
        vm.assertEq(beacon.lookahead() * beacon.millisecondsPerTick(), 600_000);
    }

    function refuses(uint64 round, bytes memory signature) private {
        vm.expectRevert(IBeacon.WrongEvidence.selector);
        beacon.valueAt(round, signature);
    }
}
