// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {IVouchableAudit} from "../interfaces/IVouchableAudit.sol";

/// The money of an Audit contract: deposits in, credit, withdrawals out. A running deal only ever adds credit, so no
/// payee can block one (invariant 7).
abstract contract Ledger is IVouchableAudit, ReentrancyGuard {
    using SafeERC20 for IERC20;

    /// What an account's slot holds beyond its credit, from its first deposit on. Filling an empty slot costs 17,100
    /// gas more, so without it a withdrawal could starve a proof that is already signed.
    uint256 private constant FLOOR = 1;

    address public immutable token;

    mapping(address account => uint256) private _creditAndFloor;

    constructor(address token_) {
        if (token_ != address(0) && token_.code.length == 0) revert InvalidToken();
        token = token_;
    }

    function deposit(uint256 amount) external payable {
        _setCredit(msg.sender, creditOf(msg.sender) + amount);
        emit Deposited(msg.sender, amount);
        _deposit(amount);
    }

    function withdraw(address to) external {
        _withdraw(to, creditOf(msg.sender));
    }

    function withdrawPart(address to, uint256 amount) external {
        _withdraw(to, amount);
    }

    function creditOf(address account) public view returns (uint256) {
        uint256 stored = _creditAndFloor[account];
        unchecked {
            return stored < FLOOR ? 0 : stored - FLOOR;
        }
    }

    /// Takes `due` from the caller's credit and from what it sends. Anyone can raise that credit at any time, by
    /// booking a miss, so ether to spare is no error.
    // Only the payable `revise` calls this; slither does not look for callers in the derived contract.
    // slither-disable-next-line msg-value-in-nonpayable
    function _charge(uint256 due) internal {
        uint256 credit = creditOf(msg.sender);
        uint256 lacking = due > credit ? due - credit : 0;
        uint256 sent = token == address(0) ? msg.value : lacking;
        if (sent < lacking) revert WrongDeposit(lacking, sent);

        _setCredit(msg.sender, credit + sent - due);
        if (sent != 0) emit Deposited(msg.sender, sent);
        // Even for nothing, so that a token's hook or a payee that calls back meets the guard.
        _deposit(sent);
    }

    /// Takes exactly `due` from the caller. The guard keeps a token's hooks from moving the balance that is measured.
    // Only payable functions call this; slither does not look for callers in the derived contract.
    // slither-disable-next-line msg-value-in-nonpayable
    function _deposit(uint256 due) internal nonReentrant {
        _enrol(msg.sender);

        uint256 received = msg.value;
        if (token != address(0)) {
            if (msg.value != 0) revert WrongDeposit(0, msg.value);
            if (due == 0) return;
            uint256 held = IERC20(token).balanceOf(address(this));
            IERC20(token).safeTransferFrom(msg.sender, address(this), due);
            received = IERC20(token).balanceOf(address(this)) - held;
        }
        if (received != due) revert WrongDeposit(due, received);
    }

    function _enrol(address account) internal {
        if (_creditAndFloor[account] < FLOOR) _creditAndFloor[account] = FLOOR;
    }

    /// `account` must be enrolled. A deposit or a debit does that, even one of nothing.
    function _credit(address account, uint256 amount) internal {
        // Credit comes out of deposits, each of at most 160 bits.
        unchecked {
            if (amount != 0) _creditAndFloor[account] += amount;
        }
    }

    /// False, with no effect, if the credit does not cover `amount`.
    function _debit(address account, uint256 amount) internal returns (bool) {
        uint256 credit = creditOf(account);
        if (credit < amount) return false;
        unchecked {
            _creditAndFloor[account] = credit - amount + FLOOR;
        }
        return true;
    }

    function _withdraw(address to, uint256 amount) private nonReentrant {
        if (to == address(0) || to == address(this)) revert InvalidPayee();
        if (amount == 0) revert NoCredit();
        if (!_debit(msg.sender, amount)) revert InsufficientCredit();
        emit Withdrawn(msg.sender, to, amount);

        if (token == address(0)) {
            (bool paid,) = to.call{value: amount}("");
            if (!paid) revert PaymentRefused();
        } else {
            IERC20(token).safeTransfer(to, amount);
        }
    }

    function _setCredit(address account, uint256 credit) private {
        _creditAndFloor[account] = credit + FLOOR;
    }
}
