// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, State, Terms} from "../src/interfaces/IAudit.sol";
import {IBeacon} from "../src/interfaces/IBeacon.sol";
import {IRevisableAudit} from "../src/interfaces/IRevisableAudit.sol";
import {IVerifier} from "../src/interfaces/IVerifier.sol";
import {Party} from "./support/Mocks.sol";
import {RevisionFixture} from "./support/RevisionFixture.sol";

/// When a revision binds: invariant 10.
contract ConsentTest is RevisionFixture {
    bytes4 private constant WRONG_SIGNATURE = IRevisableAudit.WrongSignature.selector;
    uint256 private constant CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141;

    Terms private old;

    function setUp() public override {
        super.setUp();
        old = open(startingAt(START));
        topUp(signer, 1 ether);
    }

    function test_theSignatureCoversBothDealsAndTheExpiry() public {
        IRevisableAudit.Revision memory revision = signed(old, startingAt(200));
        revision.from = blank();
        assertRefused(list(revision), 0, WRONG_SIGNATURE);
        revision.from = old;
        --revision.to.fee;
        assertRefused(list(revision), 0, WRONG_SIGNATURE);
        ++revision.to.fee;
        ++revision.expires;
        assertRefused(list(revision), 0, WRONG_SIGNATURE);
        --revision.expires;
        commit(list(revision), 1 ether);
    }

    function test_aSignatureCountsOnceAndUntilItsExpiry() public {
        IRevisableAudit.Revision[] memory used = list(signed(blank(), startingAt(200)));
        IRevisableAudit.Revision[] memory late = list(signed(blank(), startingAt(300)));
        commit(used, 1 ether);
        assertRefused(used, 0, IAudit.DealExists.selector);
        beacon.advanceTo(1);
        assertRefused(late, 0, IRevisableAudit.SignatureExpired.selector);
    }

    function test_refusesForeignAndMalformedSignatures() public {
        IRevisableAudit.Revision memory revision = signed(old, startingAt(200));
        bytes32 digest = digestOf(address(audit), revision);
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(KEY, digest);
        bytes[6] memory signatures = [
            bytes(""),
            new bytes(65),
            bytes.concat(revision.signature, hex"00"),
            abi.encodePacked(r, CURVE_ORDER - uint256(s), 55 - v),
            sign(KEY + 1, digest),
            sign(KEY, digestOf(STRANGER, revision))
        ];
        for (uint256 i = 0; i < signatures.length; ++i) {
            revision.signature = signatures[i];
            assertRefused(list(revision), 0, WRONG_SIGNATURE);
        }
    }

    function test_aContractSignsByErc1271() public {
        Party wallet = new Party();
        IRevisableAudit.Revision memory revision = unsignedWith(address(wallet));
        revision.signature = "two of three";
        assertRefused(list(revision), 0, WRONG_SIGNATURE);
        wallet.approve(digestOf(address(audit), revision), revision.signature);
        commit(list(revision), 1 ether);
        assertStatus(revision.to, State.AUDIT, 0, 0);
    }

    function test_onlyTheWholeMagicValueIsAYes() public {
        // They return its four bytes alone, revert with all 32, and echo the question, which starts with it.
        address[3] memory providers = [address(0x1001), address(0x1002), address(4)];
        vm.etch(providers[0], hex"631626ba7e60e01b60005260046000f3");
        vm.etch(providers[1], hex"631626ba7e60e01b60005260206000fd");
        for (uint256 i = 0; i < providers.length; ++i) {
            assertRefused(list(unsignedWith(providers[i])), 0, WRONG_SIGNATURE);
        }
    }

    function test_aProvidersCodeGetsHalfAMillionGas() public {
        // An endless loop.
        vm.etch(STRANGER, hex"5b600056");
        IRevisableAudit.Revision[] memory revisions = list(unsignedWith(STRANGER));
        uint256 before = gasleft();
        assertRefused(revisions, 0, WRONG_SIGNATURE);
        uint256 spent = before - gasleft();
        vm.assertTrue(500_000 < spent && spent < 650_000);
    }

    function test_bothDealsAreTheCallersAndHaveOneProvider() public {
        Terms memory foreign = startingAt(200);
        foreign.owner = PROVIDER;
        assertRefused(list(signed(old, foreign)), 0, IAudit.WrongCaller.selector);
        open(foreign);
        assertRefused(list(signed(foreign, startingAt(200))), 0, IAudit.WrongCaller.selector);
        assertRefused(list(ending(foreign)), 0, IAudit.WrongCaller.selector);
        assertRefused(list(signed(open(example()), startingAt(200))), 0, IRevisableAudit.OtherProvider.selector);
    }

    function test_onlyWhollyBlankTermsAreBlank() public {
        IRevisableAudit.Revision memory revision = ending(old);
        revision.to.provider = signer;
        assertRefused(list(revision), 0, IAudit.WrongCaller.selector);
        revision = signed(blank(), startingAt(200));
        revision.from.salt = bytes32(uint256(1));
        assertRefused(list(revision), 0, IAudit.WrongCaller.selector);
        assertRefused(list(ending(blank())), 0, IAudit.WrongCaller.selector);
    }

    function test_onlyAFundedDealIsRevised() public {
        Terms memory terms = startingAt(150);
        IRevisableAudit.Revision[] memory revisions = list(signed(terms, startingAt(200)));
        assertRefused(revisions, 0, IRevisableAudit.NotFunded.selector);
        negotiate(terms);
        assertRefused(revisions, 0, IRevisableAudit.NotFunded.selector);
        ack(terms);
        assertRefused(revisions, 0, IRevisableAudit.NotFunded.selector);
        vm.prank(OWNER);
        audit.cancel(terms);
        assertRefused(revisions, 0, IRevisableAudit.NotFunded.selector);
    }

    function test_aFailureNamesItsRevisionAndUndoesTheOthers() public {
        IRevisableAudit.Revision memory sound = signed(old, startingAt(110));
        assertRefused(list(sound, signed(old, startingAt(120))), 1, IRevisableAudit.AlreadyRevised.selector);
        assertRefused(list(sound, signed(blank(), startingAt(0))), 1, IAudit.StartTooSoon.selector);
        Terms memory terms = startingAt(200);
        terms.strikes = 6;
        assertRefused(list(sound, signed(blank(), terms)), 1, IAudit.InvalidStrikes.selector);
        vm.assertEq(audit.statusOf(old).rounds, 5);
        assertCredits(0, 1 ether);
        commit(list(sound), FEE);
    }

    function test_noRoundIsDroppedOnceItsChallengeMayBeKnown() public {
        vm.mockCall(address(beacon), abi.encodeCall(IBeacon.lookahead, ()), abi.encode(10));
        beacon.advanceTo(START - 9);
        assertRefused(list(signed(old, startingAt(START))), 0, IAudit.StartTooSoon.selector);
        commit(list(signed(old, startingAt(START + 1))), 1 ether);
        vm.assertEq(audit.statusOf(old).rounds, 1);
    }

    function test_aKeyIsCheckedOnceUnlessTheOldDealHasIt() public {
        IRevisableAudit.Revision[] memory revisions = new IRevisableAudit.Revision[](5);
        revisions[0] = signed(old, startingAt(200));
        for (uint64 i = 1; i < 5; ++i) {
            Terms memory terms = startingAt(200 + i);
            terms.delta[3] = i % 2;
            revisions[i] = signed(blank(), terms);
        }
        vm.expectCall(verifier, abi.encodePacked(IVerifier.isValidKey.selector), 2);
        commit(revisions, 1 ether);
    }

    function test_theKeyOfADealThatWasRevisedIsNotCheckedForAFirstDealInTheSameCall() public {
        IRevisableAudit.Revision[] memory revisions =
            list(signed(old, startingAt(200)), signed(blank(), startingAt(201)));
        vm.expectCall(verifier, abi.encodePacked(IVerifier.isValidKey.selector), 0);
        commit(revisions, 1 ether);
    }

    function test_anInvalidKeyIsRefusedEvenIfItIsThatOfBlankTerms() public {
        Terms memory terms = startingAt(200);
        delete terms.delta;
        assertRefused(list(signed(old, terms)), 0, IAudit.InvalidKey.selector);
        delete terms.epsilon;
        assertRefused(list(signed(blank(), terms)), 0, IAudit.InvalidKey.selector);
        assertRefused(list(ending(old), signed(old, terms)), 1, IAudit.InvalidKey.selector);
    }

    /// Such a deal would have an id that no clean terms have, and a log that does not decode.
    function test_refusesTermsWithDirtyPadding() public {
        IRevisableAudit.Revision memory revision = signed(blank(), startingAt(200));
        // The provider agrees to anything, so only the decoding can refuse.
        vm.mockCall(
            signer, abi.encodePacked(Party.isValidSignature.selector), abi.encode(Party.isValidSignature.selector)
        );
        for (uint256 word = 0; word < 21; ++word) {
            bytes memory call = abi.encodeCall(IRevisableAudit.revise, (list(revision), 0, 0));
            // `to` follows the three arguments, the list's length, one offset and `from`.
            call[4 + 32 * (5 + 21 + word)] ^= 0x01;
            vm.prank(OWNER);
            (bool ok,) = address(audit).call{value: 1 ether}(call);
            bool fillsItsWord = (word >= 2 && word <= 10) || word == 20;
            vm.assertTrue(ok == fillsItsWord);
        }
    }

    function unsignedWith(address provider) private view returns (IRevisableAudit.Revision memory revision) {
        revision.to = startingAt(200);
        (revision.to.provider, revision.to.penalty) = (provider, 0);
    }
}
