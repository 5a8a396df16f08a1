//! What a chain charges for new storage and for data, beyond the prices that the cost model was measured at.
//!
//! A fork can raise these and leave all else as it is, so no factor on the whole model would fit.

use alloy::network::{AnyTransactionReceipt, TransactionBuilder};
use alloy::primitives::{Address, U256, address};
use alloy::rpc::types::TransactionRequest;

use crate::abi::IGasPriceOracle;
use crate::gas::{MAX_FACTOR, percent};
use crate::node::ViewCaller;
use crate::{Contract, Error};

/// A new storage slot before EIP-8037 and EIP-8038, which make it about five times as dear.
const NEW_SLOT_GAS: u64 = 22_100;
const TRIAL_SLOTS: u8 = 32;
/// The creation that writes those slots, besides them.
const TRIAL_CREATION_GAS: u64 = 56_000;
const TRIAL_BYTES: u64 = 4096;
const TRANSACTION_GAS: u64 = 21_000;
/// EIP-7976's floor, the highest that is planned.
const HIGHEST_BYTE_GAS: u64 = 64;
/// On the OP Stack, this contract prices the data that the chain posts to its parent.
const GAS_PRICE_ORACLE: Address = address!("0x420000000000000000000000000000000000000F");
/// What is left of a `prove` with no roster when its zeros are compressed, and what each entry of a roster adds.
const AUDIT_BYTES: u64 = 800;
const ROSTER_ENTRY_BYTES: u64 = 20;
/// The same for what an owner sends about one deal: two sets of terms, and a memo or a signature.
const DEAL_BYTES: u64 = 1400;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Surcharges {
    /// The gas that a new storage slot takes beyond [`NEW_SLOT_GAS`].
    slot_gas: u64,
    /// The least gas that a transaction pays for each byte of its calldata.
    pub byte_gas: u64,
    /// What a rollup charges for each byte apart from gas, in wei.
    byte_fee: u128,
}

/// What a slot takes beyond the model, by the node's `estimate` of the creation that writes some.
fn slot_surcharge(estimate: u64) -> u64 {
    let each = estimate.saturating_sub(TRIAL_CREATION_GAS) / u64::from(TRIAL_SLOTS);
    NEW_SLOT_GAS * percent(each, NEW_SLOT_GAS).saturating_sub(100) / 100
}

/// The floor for a byte, by the node's `estimate` of a transaction that only carries some.
fn byte_floor(estimate: u64) -> u64 {
    estimate.saturating_sub(TRANSACTION_GAS).div_ceil(TRIAL_BYTES).min(HIGHEST_BYTE_GAS * MAX_FACTOR)
}

impl Surcharges {
    /// The gas that dearer storage adds to a commit of so many `revisions`.
    pub fn on_commit(self, revisions: usize) -> u64 {
        // Each revision writes one new slot, and so may the head. The eighth is for the slots that a commit rewrites, whose
        // price no creation can show: EIP-8038 adds 7,200 to each.
        (self.slot_gas + self.slot_gas / 8).saturating_mul(revisions as u64 + 1)
    }

    /// The fee for the data of one audit with so many `shares` in its roster, in wei.
    pub fn audit_data_fee(self, shares: usize) -> u128 {
        self.byte_fee.saturating_mul((AUDIT_BYTES + ROSTER_ENTRY_BYTES * shares as u64).into())
    }
}

impl Contract {
    /// Asks the node for each surcharge. One that it will not tell stays as it was.
    pub(crate) async fn measure_surcharges(&self, from: Address) -> Result<(), Error> {
        let request = TransactionRequest::default().with_from(from);
        // PUSH1 1, PUSH1 slot, SSTORE.
        let writes: Vec<u8> = (0..TRIAL_SLOTS).flat_map(|slot| [0x60, 1, 0x60, slot, 0x55]).collect();
        let (slots, bytes, byte_fee) = futures::try_join!(
            self.estimate_request(request.clone().with_deploy_code(writes)),
            self.estimate_request(request.with_to(from).with_input(vec![1; TRIAL_BYTES as usize])),
            self.byte_fee(),
        )?;
        let mut known = self.facts.surcharges.lock();
        *known = Surcharges {
            slot_gas: slots.map_or(known.slot_gas, slot_surcharge),
            byte_gas: bytes.map_or(known.byte_gas, byte_floor),
            byte_fee: byte_fee.unwrap_or(known.byte_fee),
        };
        Ok(())
    }

    async fn byte_fee(&self) -> Result<Option<u128>, Error> {
        let call = IGasPriceOracle::getL1FeeUpperBoundCall { transactionBytes: U256::from(AUDIT_BYTES) };
        match ViewCaller::latest(&self.node).view(GAS_PRICE_ORACLE, call, "a gas price oracle").await {
            Err(error @ Error::Unreachable(_)) => Err(error),
            fee => Ok(fee.ok().map(|fee| fee.div_ceil(U256::from(AUDIT_BYTES)).saturating_to())),
        }
    }

    /// What a rollup charges besides gas for an owner's transactions about so many `deals`, in wei.
    pub fn owner_data_fee(&self, deals: usize) -> U256 {
        U256::from(self.facts.surcharges.lock().byte_fee) * U256::from(DEAL_BYTES) * U256::from(deals)
    }
}

/// What a transaction has cost its sender, in wei: its gas, and on the OP Stack its data.
pub fn fee_paid(receipt: &AnyTransactionReceipt) -> U256 {
    let for_data = receipt.other.get_deserialized::<U256>("l1Fee").and_then(Result::ok).unwrap_or_default();
    for_data.saturating_add(U256::from(receipt.gas_used()) * U256::from(receipt.effective_gas_price()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_has_a_surcharge_only_where_it_is_clearly_dearer_and_never_without_bound() {
        let surcharge = |each: u64| slot_surcharge(TRIAL_CREATION_GAS + 32 * each);
        assert_eq!([0, 22_100, 24_000, 110_500, 1 << 50].map(surcharge), [0, 0, 0, 88_400, 19 * 22_100]);
    }

    #[test]
    fn the_floor_for_a_byte_is_read_from_an_estimate() {
        let estimates = [0, 21_000 + 40 * 4096, 18_000 + 64 * 4096, u64::MAX];
        assert_eq!(estimates.map(byte_floor), [0, 40, 64, 1280]);
    }
}
