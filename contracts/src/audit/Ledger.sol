// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {IAudit} from "../interfaces/IAudit.sol";

/// The money of an Audit contract: deposits in, credit, withdrawals out. A deal only ever adds credit, so no payee
/// can block one (invariant 7).
abstract contract Ledger is IAudit, ReentrancyGuard {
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

    function withdraw(address to) external nonReentrant {
        if (to == address(0) || to == address(this)) revert InvalidPayee();
        uint256 amount = creditOf(msg.sender);
        if (amount == 0) revert NoCredit();
        _creditAndFloor[msg.sender] = FLOOR;
        emit Withdrawn(msg.sender, to, amount);

        if (token == address(0)) {
            (bool paid,) = to.call{value: amount}("");
            if (!paid) revert PaymentRefused();
        } else {
            IERC20(token).safeTransfer(to, amount);
        }
    }

    function creditOf(address account) public view returns (uint256) {
        uint256 stored = _creditAndFloor[account];
        return stored < FLOOR ? 0 : stored - FLOOR;
    }

    /// Takes exactly `due` from the caller. The guard keeps a token's hooks from moving the balance that is measured.
    // Only the payable `ack` and `freeze` call this; slither does not look for callers in the derived contract.
    // slither-disable-next-line msg-value-in-nonpayable
    function _deposit(uint256 due) internal nonReentrant {
        if (_creditAndFloor[msg.sender] < FLOOR) _creditAndFloor[msg.sender] = FLOOR;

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

    /// `account` must have made a deposit, even of nothing.
    function _credit(address account, uint256 amount) internal {
        // Credit comes out of deposits, each of at most 160 bits.
        unchecked {
            if (amount != 0) _creditAndFloor[account] += amount;
        }
    }
}
