//! The precompile answers alike in `eth_call`, `eth_estimateGas` and a transaction.

use alloy::consensus::TxEip1559;
use alloy::primitives::{Bytes, U64};
use alloy::rpc::types::TransactionReceipt;
use alloy::sol_types::{SolCall, SolValue};
use holdfast_devnet::{Config, Devnet, accounts};
use holdfast_precompile::ADDRESS;
use serde_json::json;

use crate::kit::*;

#[tokio::test]
async fn every_vector_gets_one_answer_by_all_three_ways() {
    let devnet = Devnet::start(Config::default()).unwrap();
    let client = Client(devnet.provider());
    let mut nonces = 0..;
    let mut send = async |to, input: Bytes, gas_limit| -> TransactionReceipt {
        let raw = signed(0, TxEip1559 { gas_limit, ..transaction(nonces.next().unwrap(), to, input) });
        let hash = client.ask("eth_sendRawTransaction", json!([raw])).await;
        serde_json::from_value(client.ask("eth_getTransactionReceipt", json!([hash])).await).unwrap()
    };
    send(None, probe_code(), 1 << 24).await;
    let probe = accounts()[0].address().create(0);

    for Vector { name, input, expect } in vectors() {
        let request = json!([{"to": ADDRESS, "data": input}]);
        let called = client.try_ask("eth_call", request.clone()).await;
        let estimated = client.try_ask("eth_estimateGas", request).await;
        let direct = send(Some(ADDRESS), input.clone(), 1 << 24).await;
        let relayed = send(Some(probe), Probe::relayCall { input }.abi_encode().into(), 1 << 24).await;
        let Probe::Answered { returned, output } = relayed.decoded_log::<Probe::Answered>().unwrap().data;

        assert_eq!([direct.status(), returned], [expect != "revert"; 2], "{name}");
        if returned {
            assert_eq!(output, (expect == "true").abi_encode(), "{name}");
            assert_eq!(called.unwrap(), json!(output), "{name}");
            assert_eq!(estimated.unwrap(), json!(U64::from(direct.gas_used)), "{name}");
        } else {
            for error in [called.unwrap_err(), estimated.unwrap_err()] {
                assert_eq!((error.code, error.as_revert_data()), (3, Some(output.clone())), "{name}");
            }
        }
    }
}
