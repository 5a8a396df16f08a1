//! Tries a password on one of restic's key files, so that `check` needs no restic.
//!
//! The format is in restic's design document, under "Keys, Encryption and MAC". A key file holds the master key, sealed
//! under scrypt of a password, and the repository's `config` is sealed under the master key.

use aws_lc_rs::cipher::{AES_256, DecryptingKey, DecryptionContext, UnboundCipherKey};
use data_encoding::BASE64;
use serde::Deserialize;
use zeroize::{Zeroize, Zeroizing};

const IV_BYTES: usize = 16;
const MAC_BYTES: usize = 16;
/// scrypt needs 128·N·r bytes, and mixes them p times. restic chooses at most 60 MiB, and half a second's worth.
const MAX_SCRYPT_BYTES: u128 = 1 << 30;
const MAX_SCRYPT_PASSES: u32 = 1000;
const KEY_BYTES: usize = 32;

#[derive(Deserialize)]
struct KeyFile {
    #[serde(rename = "N")]
    n: u32,
    r: u32,
    p: u32,
    salt: String,
    data: String,
}

#[derive(Deserialize, Zeroize)]
struct MasterKey {
    encrypt: String,
}

/// Whether `password` opens `key_file`, and that opens `config`. It takes about half a second, and blocks.
pub(crate) fn opens_repository(password: &str, key_file: &[u8], config: &[u8]) -> bool {
    let config = master_key(password, key_file).and_then(|key| decrypt(&key, config));
    let config = config.and_then(|text| serde_json::from_slice::<serde_json::Value>(&text).ok());
    config.is_some_and(|config| config["id"].is_string())
}

fn master_key(password: &str, key_file: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
    let KeyFile { n, r, p, salt, data } = serde_json::from_slice(key_file).ok()?;
    if !n.is_power_of_two() || 128 * u128::from(n) * u128::from(r) > MAX_SCRYPT_BYTES || p > MAX_SCRYPT_PASSES {
        return None;
    }
    let parameters = scrypt::Params::new(n.ilog2() as u8, r, p, KEY_BYTES).ok()?;
    let mut user_key = Zeroizing::new([0; KEY_BYTES]);
    scrypt::scrypt(password.as_bytes(), &BASE64.decode(salt.as_bytes()).ok()?, &parameters, &mut *user_key).ok()?;

    let text = decrypt(&*user_key, &BASE64.decode(data.as_bytes()).ok()?)?;
    let master: Zeroizing<MasterKey> = Zeroizing::new(serde_json::from_slice(&text).ok()?);
    BASE64.decode(master.encrypt.as_bytes()).ok().map(Zeroizing::new)
}

/// The text of `sealed`, which is an IV, AES-256 in counter mode, and a MAC.
///
/// The MAC is not checked. The vault has authenticated these bytes, and a wrong key gives noise that is no JSON.
fn decrypt(key: &[u8], sealed: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
    let (iv, rest) = sealed.split_first_chunk::<IV_BYTES>()?;
    let (ciphertext, _mac) = rest.split_last_chunk::<MAC_BYTES>()?;
    let mut text = Zeroizing::new(ciphertext.to_vec());
    let cipher = DecryptingKey::ctr(UnboundCipherKey::new(&AES_256, key).ok()?).ok()?;
    cipher.decrypt(&mut text, DecryptionContext::Iv128(iv.into())).ok()?;
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_that_restic_made_opens_with_its_password_and_only_its_own_repository() {
        let sample = |name: &str| {
            std::fs::read(format!("{}/../../tests/samples/restic-key/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
        };
        let (key, config) = (sample("key"), sample("config"));
        assert!(opens_repository("sample", &key, &config));
        assert!(!opens_repository("another", &key, &config));
        assert!(!opens_repository("sample", &key, &sample("other-config")));
    }

    #[test]
    fn a_file_that_is_no_key_or_would_take_hours_opens_nothing() {
        let with_cost = |n: u32| format!(r#"{{"N":{n},"r":8,"p":1,"salt":"","data":""}}"#);
        for key in [String::new(), with_cost(0), with_cost(3), with_cost(2), with_cost(1 << 31)] {
            assert!(!opens_repository("sample", key.as_bytes(), b""), "{key}");
        }
    }
}
