// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IDirectory, Listing} from "../src/interfaces/IDirectory.sol";
import {Test} from "./support/Test.sol";

contract DirectoryTest is Test {
    IDirectory private directory = IDirectory(deploy("Directory", ""));

    function test_aProviderReplacesAndRemovesItsOwnListing() public {
        list(1, "https://a.example");
        list(2, "https://b.example");
        list(3, "https://c.example");
        list(2, "https://new.example");
        vm.assertEq(directory.count(), 3);

        vm.expectEmit();
        emit IDirectory.Delisted(address(1));
        vm.prank(address(1));
        directory.delist();
        Listing[] memory page = directory.listings(0, 10);
        vm.assertEq(page.length, 2);
        vm.assertEq(
            abi.encode(page[0]), abi.encode(Listing({provider: address(3), price: 3, url: "https://c.example"}))
        );
        vm.assertEq(page[1].url, "https://new.example", "url");
        vm.assertEq(abi.encode(directory.listingOf(address(3))), abi.encode(page[0]));
        vm.assertEq(abi.encode(directory.listingOf(address(1))), abi.encode(new Listing[](1)[0]));

        vm.prank(address(2));
        directory.delist();
        vm.assertEq(directory.count(), 1);
        vm.expectRevert(IDirectory.NotListed.selector);
        vm.prank(address(2));
        directory.delist();
    }

    function test_boundsUrls() public {
        list(1, string(new bytes(256)));
        vm.expectRevert(IDirectory.InvalidUrl.selector);
        list(1, string(new bytes(257)));
        vm.expectRevert(IDirectory.InvalidUrl.selector);
        list(1, "");
    }

    function test_boundsPages() public {
        for (uint128 i = 0; i < 300; ++i) {
            list(i, "https://a.example");
        }
        vm.assertEq(directory.listings(0, type(uint256).max).length, 256);
        vm.assertEq(directory.listings(256, type(uint256).max).length, 44);
        vm.assertEq(directory.listings(7, 2)[1].price, 8);
        vm.assertEq(directory.listings(type(uint256).max, 1).length, 0);
    }

    function list(uint128 provider, string memory url) private {
        vm.prank(address(uint160(provider)));
        directory.list(url, provider);
    }
}
