// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {State, Terms} from "../src/interfaces/IAudit.sol";
import {IVouchableAudit} from "../src/interfaces/IVouchableAudit.sol";
import {AnyState, Books, Situation} from "./AnyState.sol";
import {Fields, both, either, implies, onlyIf} from "./Symbolic.sol";

/// A voucher as it is sent, with what the provider has signed.
struct Offer {
    bool isFromOwner;
    uint32 round;
    uint128 pay;
    bytes32 signed;
}

/// Invariants 14 and 15, for one call of `vouch`. The control claims that the provider gets a wei more.
contract Vouchers is AnyState {
    function check_vouch(Situation memory it, Offer memory offer) public {
        _vouch(it, offer, false);
    }

    function control_vouch(Situation memory it, Offer memory offer) public {
        _vouch(it, offer, true);
    }

    function _vouch(Situation memory it, Offer memory offer, bool isControl) private {
        outside.set(it.tick, true, offer.signed);
        Terms memory terms = enter(it);
        Books memory books = booksOf(terms);
        _send(terms, offer);

        Fields memory deal = dealOf(terms);
        bool tookEffect = deal.vouched != it.deal.vouched;
        // The first round that the misses left undecided.
        uint32 next;
        // forge-lint: disable-start(unsafe-typecast)
        unchecked {
            next = deal.round - uint32(onlyIf(tookEffect, 1));
            it.deal.vouched += uint32(onlyIf(tookEffect, 1));
            books.providers += onlyIf(tookEffect, uint256(offer.pay) + (isControl ? 1 : 0));
        }
        // forge-lint: disable-end(unsafe-typecast)
        bool ok = both(isValid(terms, it.tick), areSame(booksOf(terms), books));
        ok = both(ok, both(areMissed(terms, it, next, false), deal.rounds == it.deal.rounds));
        ok = both(
            ok, implies(both(offer.isFromOwner, deal.state == uint8(State.AUDIT)), deadline(terms, next) >= it.tick)
        );
        bool isSound = both(_isDue(terms, it, offer.round, next), _isAgreed(terms, offer));
        assert(both(ok, tookEffect == isSound));
    }

    function _send(Terms memory terms, Offer memory offer) private {
        IVouchableAudit.Voucher[] memory vouchers = new IVouchableAudit.Voucher[](1);
        vouchers[0] = IVouchableAudit.Voucher({terms: terms, round: offer.round, pay: offer.pay, signature: ""});
        send(offer.isFromOwner ? OWNER : terms.provider, 0, abi.encodeCall(audit.vouch, (vouchers)));
    }

    /// Invariant 14.
    function _isAgreed(Terms memory terms, Offer memory offer) private view returns (bool) {
        bytes32 messageType = keccak256("Voucher(bytes32 deal,uint32 round,uint128 pay)");
        bytes32 digest = digestOf(keccak256(abi.encode(messageType, idOf(terms), offer.round, offer.pay)));
        return both(offer.isFromOwner, both(offer.signed == digest, offer.pay <= FEE));
    }

    /// Invariant 15.
    function _isDue(Terms memory terms, Situation memory it, uint32 round, uint32 next) private view returns (bool ok) {
        unchecked {
            ok = both(it.deal.state == uint8(State.AUDIT), dealOf(terms).misses < terms.strikes);
            ok = both(ok, both(round == next, next < it.deal.rounds));
            ok = both(ok, both(it.tick <= opens(terms, next), opens(terms, next) <= uint256(it.tick) + PERIOD));
            ok = both(ok, either(it.deal.revised, uint256(next) + 1 < it.deal.rounds));
        }
    }
}
