// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, Terms} from "../../src/interfaces/IAudit.sol";
import {IRevisableAudit} from "../../src/interfaces/IRevisableAudit.sol";
import {IVouchableAudit} from "../../src/interfaces/IVouchableAudit.sol";
import {Party} from "../support/Mocks.sol";
import {Reviser} from "./Reviser.sol";

/// Adds the moves that vouch for rounds. The other moves then meet deals with rounds that are decided but have not
/// opened.
contract Guarantor is Reviser {
    constructor(bool inTokens) Reviser(inTokens) {}

    /// Up to four vouchers in a call: for one deal or several, of any owner, in any state, and half of them flawed.
    function vouch(uint256 seed) external {
        Record storage first = _dueRecord(seed);
        IVouchableAudit.Voucher[] memory vouchers = new IVouchableAudit.Voucher[](_draw(seed, 1, 4));
        bool[] memory isSound = new bool[](vouchers.length);
        address caller = _draw(seed, 0, 5) == 0 ? _party(seed) : first.terms.owner;
        for (uint256 i = 0; i < vouchers.length; ++i) {
            Record storage record = _draw(seed, 0, 2) == 0 ? _record(seed) : first;
            if (_draw(seed, 0, 1) == 0) {
                vouchers[i] = _flawedVoucher(seed, record);
            } else {
                vouchers[i] = _voucher(seed, record);
                isSound[i] = record.terms.owner == caller && _isDue(record);
            }
        }
        _vouch(caller, vouchers, isSound);
    }

    /// Follows a new deal and its successors tick by tick. At any tick the owner may vouch, and then revise or end. One
    /// owner in two is its own provider, and so has both signatures at will.
    function vouchAtEveryTick(uint256 seed) external {
        Terms memory latest;
        address owner = _party(seed);
        IRevisableAudit.Revision[] memory revisions = new IRevisableAudit.Revision[](1);
        revisions[0] = _propose(seed, owner, latest);
        latest = revisions[0].to;
        if (_draw(seed, 0, 1) == 0) latest.provider = owner;
        // Its first round is just near enough for a voucher, or a tick too far.
        latest.start = beacon.tick() + latest.period + uint64(_draw(seed, 0, 1));
        uint256 first = records.length;
        _commit(seed, owner, revisions);

        for (uint256 step = 0; step < 3 * GRID; ++step) {
            _vouchSome(seed, first);
            uint256 move = _draw(seed, 0, 6);
            if (move == 0) {
                revisions[0] = _propose(seed, owner, latest);
                latest = revisions[0].to;
                _commit(seed, owner, revisions);
            } else if (move == 1) {
                send(owner, 0, abi.encodeCall(IAudit.end, (latest)));
            }
            _proveSome(seed, first);
            beacon.advanceTo(beacon.tick() + 1);
        }
    }

    /// Signed vouchers for the deals from `first` on, whether their rounds are due or not.
    function _vouchSome(uint256 seed, uint256 first) private {
        IVouchableAudit.Voucher[] memory vouchers = new IVouchableAudit.Voucher[](1);
        bool[] memory isSound = new bool[](1);
        for (uint256 i = first; i < records.length; ++i) {
            if (records[i].stage != Stage.RUNNING || _draw(seed, 0, 1) != 0) continue;
            (vouchers[0], isSound[0]) = (_voucher(seed, records[i]), _isDue(records[i]));
            _vouch(records[i].terms.owner, vouchers, isSound);
        }
    }

    /// The books judge the vouchers that take effect. This adds that the sound ones must.
    function _vouch(address caller, IVouchableAudit.Voucher[] memory vouchers, bool[] memory isSound) private {
        checkCredit(1, "credit differs from what the deals paid out");
        check(15, send(caller, 0, abi.encodeCall(IVouchableAudit.vouch, (vouchers))), "a voucher spoilt its call");
        for (uint256 i = 0; i < vouchers.length; ++i) {
            Record storage record = recordOf(audit.idOf(vouchers[i].terms));
            check(15, !isSound[i] || record.isVouched[vouchers[i].round], "a sound voucher was skipped");
            check(14, audit.vouchedOf(record.id) == record.vouched, "`vouchedOf` differs from the events");
        }
        checkCredit(14, "a voucher credited other amounts than its pay and the rest of the fee");
    }

    /// For the deal's next round. It pays nothing, the whole fee, or a part.
    function _voucher(uint256 seed, Record storage record) private returns (IVouchableAudit.Voucher memory voucher) {
        voucher.terms = record.terms;
        (voucher.round,) = nextRound(record);
        // forge-lint: disable-next-line(unsafe-typecast)
        voucher.pay = uint128(record.terms.fee * _draw(seed, 0, 3) / 3);
        _sign(seed, voucher);
    }

    function _flawedVoucher(uint256 seed, Record storage record)
        private
        returns (IVouchableAudit.Voucher memory voucher)
    {
        voucher = _voucher(seed, record);
        uint256 flaw = _draw(seed, 0, 6);
        // The provider signs these, though they are out of bounds.
        if (flaw == 0) voucher.pay = record.terms.fee + 1;
        if (flaw == 1) ++voucher.round;
        if (flaw == 2 && voucher.round > 0) --voucher.round;
        if (flaw <= 2) _sign(seed, voucher);

        // It has signed other ones than these.
        if (flaw == 3) voucher.pay /= 2;
        if (flaw == 4) voucher.signature = sign(99, digestOf(address(audit), voucher));
        if (flaw == 5) (voucher.pay, voucher.signature) = (1, "");
        if (flaw == 6) {
            voucher.pay /= 2;
            ++voucher.round;
            _sign(seed, voucher);
            --voucher.round;
        }
    }

    /// By the provider's key, or by ERC-1271.
    function _sign(uint256 seed, IVouchableAudit.Voucher memory voucher) private {
        address provider = voucher.terms.provider;
        bytes32 digest = digestOf(address(audit), voucher);
        if (_draw(seed, 0, 1) == 0) Party(payable(provider)).approve(digest, voucher.signature = "approved");
        else voucher.signature = sign(_placeOf(provider) + 1, digest);
        recordOf(audit.idOf(voucher.terms)).isOffered[voucher.round][voucher.pay] = true;
    }

    /// A deal whose next round can be vouched for, if a few tries find one.
    function _dueRecord(uint256 seed) private returns (Record storage record) {
        record = _record(seed);
        for (uint256 i = 0; i < 4 && !_isDue(record); ++i) {
            record = _record(seed);
        }
    }

    function _isDue(Record storage record) private view returns (bool) {
        if (record.stage != Stage.RUNNING || record.missed + unbooked(record) == record.terms.strikes) return false;
        (uint256 round,) = nextRound(record);
        if (round + (record.revised ? 0 : 1) >= record.rounds) return false;
        uint256 opens = opensAt(record.terms, round);
        return beacon.tick() <= opens && opens <= beacon.tick() + record.terms.period;
    }
}
