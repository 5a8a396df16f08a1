// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

struct Listing {
    address provider;
    /// For one GiB during 30 days, in the smallest unit of the Audit contract's asset. Gas comes on top.
    uint128 price;
    string url;
}

/// Where providers say how to reach them. Anyone may list anything, so a listing is a claim and no more.
interface IDirectory {
    event Listed(address indexed provider, string url, uint128 price);
    event Delisted(address indexed provider);

    /// The URL is empty or has over 256 bytes.
    error InvalidUrl();
    /// The caller has no listing to remove.
    error NotListed();

    /// Adds or replaces the caller's listing.
    function list(string calldata url, uint128 price) external;
    /// Removes the caller's listing. The last listing takes its place, so read all pages at one block.
    function delist() external;
    function count() external view returns (uint256);
    /// Up to `limit` listings from `offset` on, and never more than 256. Empty past the end.
    function listings(uint256 offset, uint256 limit) external view returns (Listing[] memory);
    /// All zero for an address that is not listed.
    function listingOf(address provider) external view returns (Listing memory);
}
