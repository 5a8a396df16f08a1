//! The contracts' types, calls and events, as `contracts/src/interfaces` declares and documents them.
//!
//! `scripts/contracts` writes the artifacts. The Audit contract is bound from its interfaces and not from its JSON ABI,
//! which has no names for the values of `State`.

#![allow(missing_docs)]

alloy::sol!(
    #![sol(abi, all_derives)]
    "artifacts/Interfaces.sol"
);

alloy::sol!(
    #[sol(abi, all_derives)]
    IVdfBeacon,
    "artifacts/VdfBeacon.abi.json"
);

// The parts of two standards that holdfast calls.
alloy::sol! {
    interface IERC20 {
        function approve(address spender, uint256 amount) external returns (bool);
        function transfer(address to, uint256 amount) external returns (bool);
        function allowance(address owner, address spender) external view returns (uint256);
        function balanceOf(address account) external view returns (uint256);
        function decimals() external view returns (uint8);
        function symbol() external view returns (string memory);
    }

    interface IERC1271 {
        /// It returns `bytes4`. The whole word is read, since the identity precompile echoes the first four bytes.
        function isValidSignature(bytes32 hash, bytes signature) external view returns (bytes32);
    }
}

// The parts of two rollups' own contracts.
alloy::sol! {
    interface IArbGasInfo {
        function getGasAccountingParams() external view returns (uint256 perSecond, uint256 pool, uint256 perBlock);
    }

    interface IGasPriceOracle {
        function getL1FeeUpperBound(uint256 transactionBytes) external view returns (uint256);
    }
}

/// The errors of every contract that holdfast deploys.
pub(crate) fn known_errors() -> impl Iterator<Item = alloy::json_abi::Error> {
    include_str!("../artifacts/errors.txt").lines().filter_map(|signature| signature.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bindings_match_the_compiled_contract() {
        [IAudit::abi::contract(), IRevisableAudit::abi::contract(), IVouchableAudit::abi::contract()]
            .iter()
            .for_each(assert_compiled);
    }

    fn assert_compiled(bound: &alloy::json_abi::JsonAbi) {
        let compiled: alloy::json_abi::JsonAbi =
            serde_json::from_str(include_str!("../artifacts/Audit.abi.json")).unwrap();
        for function in bound.functions() {
            let signature = function.signature_with_outputs();
            assert!(compiled.functions().any(|f| f.signature_with_outputs() == signature), "{signature}");
        }
        let indexed = |event: &alloy::json_abi::Event| event.inputs.iter().map(|i| i.indexed).collect::<Vec<_>>();
        for event in bound.events() {
            let same = |e: &alloy::json_abi::Event| e.selector() == event.selector() && indexed(e) == indexed(event);
            assert!(compiled.events().any(same), "{}", event.name);
        }
        for error in bound.errors() {
            assert!(compiled.errors().any(|e| e.selector() == error.selector()), "{}", error.name);
        }
    }
}
