// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IDirectory, Listing} from "./interfaces/IDirectory.sol";

/// The provider directory. Each address controls its own listing and no other.
contract Directory is IDirectory {
    uint256 private constant MAX_URL_BYTES = 256;
    uint256 private constant MAX_PAGE = 256;

    Listing[] private _listings;
    /// The index in `_listings` plus one, or zero for an address that is not listed.
    mapping(address provider => uint256) private _position;

    function list(string calldata url, uint128 price) external {
        if (bytes(url).length == 0 || bytes(url).length > MAX_URL_BYTES) revert InvalidUrl();
        if (_position[msg.sender] == 0) {
            _listings.push();
            _position[msg.sender] = _listings.length;
        }
        _listings[_position[msg.sender] - 1] = Listing({provider: msg.sender, price: price, url: url});
        emit Listed(msg.sender, url, price);
    }

    function delist() external {
        uint256 position = _position[msg.sender];
        if (position == 0) revert NotListed();
        if (position != _listings.length) {
            Listing storage last = _listings[_listings.length - 1];
            _position[last.provider] = position;
            _listings[position - 1] = last;
        }
        _listings.pop();
        delete _position[msg.sender];
        emit Delisted(msg.sender);
    }

    function count() external view returns (uint256) {
        return _listings.length;
    }

    function listings(uint256 offset, uint256 limit) external view returns (Listing[] memory page) {
        uint256 size = offset < _listings.length ? _listings.length - offset : 0;
        if (size > limit) size = limit;
        if (size > MAX_PAGE) size = MAX_PAGE;
        page = new Listing[](size);
        for (uint256 i = 0; i < size; ++i) {
            page[i] = _listings[offset + i];
        }
    }

    function listingOf(address provider) external view returns (Listing memory listing) {
        uint256 position = _position[provider];
        if (position != 0) listing = _listings[position - 1];
    }
}
