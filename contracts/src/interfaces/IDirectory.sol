// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

struct Listing {
    address provider;
    /// For one GiB during 30 days, in the smallest unit of the Audit contract's asset. Gas comes on top.
    uint128 price;
    string url;
}

interface IDirectory {
    event Listed(address indexed provider, string url, uint128 price);
    event Delisted(address indexed provider);

    function list(string calldata url, uint128 price) external;
    function delist() external;
    function count() external view returns (uint256);
    function listings(uint256 offset, uint256 limit) external view returns (Listing[] memory);
    /// All zero for an address that is not listed.
    function listingOf(address provider) external view returns (Listing memory);
}
