use reqwest::{Client, Method, StatusCode};
use serde_json::{Value, json};

use crate::kit::*;

async fn serve(chain: &Chain) -> String {
    format!("http://{}", chain.0.serve(([127, 0, 0, 1], 0).into()).await.unwrap())
}

fn client() -> Client {
    Client::builder().no_proxy().build().unwrap()
}

async fn post(url: &str, body: &Value) -> Value {
    client().post(url).json(body).send().await.unwrap().json().await.unwrap()
}

fn request(id: usize, method: &str) -> Value {
    json!({"jsonrpc": "2.0", "id": id, "method": method})
}

#[tokio::test]
async fn a_batch_is_answered_in_order_up_to_its_limit() {
    let chain = Chain::new();
    let url = serve(&chain).await;
    let methods = ["evm_mine", "eth_blockNumber", "eth_nothing", "eth_getBalance"];
    let answers = post(&url, &methods.iter().enumerate().map(|(id, method)| request(id, method)).collect()).await;
    assert_eq!(answers[1], json!({"jsonrpc": "2.0", "id": 1, "result": "0x1"}));
    assert_eq!([&answers[2]["error"]["code"], &answers[3]["error"]["code"]], [-32601, -32602]);

    let batch = |length| (0..length).map(|id| request(id, "eth_chainId")).collect();
    assert_eq!(post(&url, &batch(1000)).await[999]["result"], "0x7a69");
    let refusal = post(&url, &batch(1001)).await;
    assert_eq!(refusal["error"]["data"], "Exceeded max limit of 1000");
}

#[tokio::test]
async fn a_request_that_is_too_long_is_refused_by_its_header() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let chain = Chain::new();
    let mut socket = tokio::net::TcpStream::connect(&serve(&chain).await["http://".len()..]).await.unwrap();
    let head = "POST / HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\ncontent-type: application/json\r\n";
    socket.write_all(format!("{head}content-length: {}\r\n\r\n", (5 << 20) + 1).as_bytes()).await.unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).await.unwrap();
    assert!(answer.starts_with("HTTP/1.1 413") && answer.contains("5242880"), "{answer}");
}

#[tokio::test]
async fn web_pages_may_call_on_loopback() {
    let chain = Chain::new();
    let url = serve(&chain).await;
    for request in [client().request(Method::OPTIONS, &url), client().post(&url).json(&request(0, "eth_chainId"))] {
        let response = request.header("origin", "http://localhost:3000").send().await.unwrap();
        assert_eq!(response.status(), StatusCode::OK);
        assert_eq!(response.headers()["access-control-allow-origin"], "http://localhost:3000");
    }
}

#[tokio::test]
async fn the_dev_methods_can_be_switched_off() {
    let chain = Chain::with(|config| config.dev_methods = Some(false));
    let url = serve(&chain).await;
    for method in
        ["anvil_mine", "anvil_setBalance", "evm_increaseTime", "evm_setAutomine", "evm_snapshot", "evm_revert"]
    {
        assert_eq!(post(&url, &request(0, method)).await["error"]["code"], -32601);
        chain.refuses(method, json!([]), -32601, "switched off").await;
    }
}

#[tokio::test]
async fn a_port_that_is_taken_is_named() {
    let chain = Chain::new();
    let address = chain.0.serve(([127, 0, 0, 1], 0).into()).await.unwrap();
    let error = chain.0.serve(address).await.unwrap_err().to_string();
    assert!(error.starts_with(&format!("cannot listen on {address}")), "{error}");
}

#[tokio::test]
async fn mining_stops_when_its_client_has_left() {
    let chain = Chain::new();
    let url = serve(&chain).await;
    let pause = || tokio::time::sleep(std::time::Duration::from_millis(20));
    let has_begun = async {
        while chain.height().await == 0 {
            pause().await;
        }
    };
    let mine = json!({"jsonrpc": "2.0", "id": 0, "method": "anvil_mine", "params": [100_000]});
    tokio::select! {
        answer = post(&url, &mine) => panic!("{answer}"),
        () = has_begun => {}
    }
    // A block of this test's own waits for the run that is being stored, and comes between two runs.
    loop {
        let before = chain.height().await;
        pause().await;
        chain.ask("evm_mine", json!([])).await;
        pause().await;
        chain.ask("evm_mine", json!([])).await;
        if chain.height().await == before + 2 {
            break assert!(before < 100_000);
        }
    }
}
