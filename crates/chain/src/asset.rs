//! Ether, or a deployment's token.

use alloy::primitives::utils::format_units;
use alloy::primitives::{Address, U256};
use alloy::providers::RootProvider;

use crate::Error;
use crate::abi::IERC20;
use crate::node::ViewCaller;

/// What deposits are paid in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Asset {
    /// The ERC-20, or none for ether.
    pub token: Option<Address>,
    /// The name of its whole unit.
    pub symbol: String,
    /// The whole unit is 10 to this power of the smallest.
    pub decimals: u8,
}

impl Asset {
    /// The chain's own currency.
    pub fn ether() -> Self {
        Self { token: None, symbol: "ether".to_owned(), decimals: 18 }
    }

    /// An amount for people, cut after five significant digits: `0.0012345 ether`.
    pub fn show(&self, amount: U256) -> String {
        let exact = format_units(amount, self.decimals).unwrap_or_else(|_| amount.to_string());
        let (whole, fraction) = exact.split_once('.').unwrap_or((&exact, ""));
        let zeros = if whole == "0" { fraction.bytes().take_while(|&digit| digit == b'0').count() } else { 0 };
        let fraction = fraction[..fraction.len().min(zeros + 5)].trim_end_matches('0');
        format!("{whole}{}{fraction} {}", if fraction.is_empty() { "" } else { "." }, self.symbol)
    }

    pub(crate) async fn read(node: &RootProvider, token: Address) -> Result<Self, Error> {
        if token.is_zero() {
            return Ok(Self::ether());
        }
        let caller = ViewCaller::latest(node);
        let (decimals, symbol) = futures::join!(
            caller.view(token, IERC20::decimalsCall {}, "an ERC-20 token"),
            caller.view(token, IERC20::symbolCall {}, "an ERC-20 token"),
        );
        let decimals = decimals?;
        let symbol: String = symbol.unwrap_or_default().chars().filter(char::is_ascii_alphanumeric).take(16).collect();
        Ok(Self { token: Some(token), symbol: if symbol.is_empty() { "tokens".to_owned() } else { symbol }, decimals })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_keep_five_significant_digits() {
        let show = |wei: u128| Asset::ether().show(U256::from(wei));
        assert_eq!(show(0), "0 ether");
        assert_eq!(show(1), "0.000000000000000001 ether");
        assert_eq!(show(1_234_567_890_000_000), "0.0012345 ether");
        assert_eq!(show(100_500_000_000_000_000_000), "100.5 ether");
        assert_eq!(Asset { token: None, symbol: "T".into(), decimals: 0 }.show(U256::from(120)), "120 T");
    }
}
