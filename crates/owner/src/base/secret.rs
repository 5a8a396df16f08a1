//! The one secret, and every key that derives from it. These derivations can never change.

use std::fmt;

use alloy::primitives::{Address, B256};
use alloy::signers::local::PrivateKeySigner;
use bip39::Mnemonic;
use holdfast_formats::Scheme;
use holdfast_formats::fresh_rng;
use holdfast_protocol::{SecretKey, vault};
use rand::RngExt;
use zeroize::Zeroizing;

use super::error::{Error, InputError};
use super::phrase::words_of;

/// The first account of an Ethereum wallet, so that any wallet can import the phrase and move the funds.
const ACCOUNT_PATH: &str = "m/44'/60'/0'/0/0";

/// A BIP-39 phrase. Whoever has it can read the owner's files and spend the owner's money.
#[derive(Clone)]
pub struct Secret {
    phrase: Mnemonic,
    seed: Zeroizing<[u8; 64]>,
}

impl Secret {
    /// A new phrase of 24 words.
    pub fn generate() -> Self {
        let entropy = Zeroizing::new(fresh_rng().random::<[u8; 32]>());
        Self::of(Mnemonic::from_entropy(entropy.as_slice()).expect("32 bytes are a valid amount of entropy"))
    }

    /// Reads a phrase as people copy it: in any case, on several lines, with commas, numbered, or cut to four letters.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let phrase = words_of(text).map_err(|why| Error::Input(InputError::Secret(why.to_owned())))?;
        Mnemonic::parse_normalized(&phrase).map(Self::of).map_err(|error| {
            InputError::Secret(match error {
                bip39::Error::UnknownWord(index) => format!("word {} is not in the BIP-39 list", index + 1),
                bip39::Error::BadWordCount(count) => format!("it has {count} words, not 12, 15, 18, 21 or 24"),
                _ => "a word is wrong or out of order".to_owned(),
            })
            .into()
        })
    }

    fn of(phrase: Mnemonic) -> Self {
        Self { seed: Zeroizing::new(phrase.to_seed_normalized("")), phrase }
    }

    /// The words, on one line.
    pub fn reveal(&self) -> Zeroizing<String> {
        Zeroizing::new(self.phrase.to_string())
    }

    /// The account that signs transactions and requests.
    pub fn signer(&self) -> PrivateKeySigner {
        let path = ACCOUNT_PATH.parse().expect("the path is well formed");
        let key = bip32::XPrv::derive_from_path(self.seed.as_slice(), &path).expect("fails with a chance of 2^-127");
        PrivateKeySigner::from_signing_key(key.private_key().clone())
    }

    /// The key that tags data.
    pub fn audit_key(&self) -> SecretKey {
        SecretKey::from_seed(&self.derive("holdfast v1 audit key", &[]))
    }

    /// The password of the card's key to the restic repository in the vault.
    pub fn restic_password(&self) -> Zeroizing<String> {
        Zeroizing::new(alloy::hex::encode(self.derive("holdfast v2 restic password", &[]).as_slice()))
    }

    pub(crate) fn memo_key(&self) -> Zeroizing<[u8; 32]> {
        self.derive("holdfast v1 memo key", &[])
    }

    pub(crate) fn vault_key(&self) -> vault::SecretKey {
        vault::SecretKey::from_seed(&self.derive("holdfast v2 vault key", &[]))
    }

    pub(crate) fn catalog_key(&self) -> Zeroizing<[u8; 32]> {
        self.derive("holdfast v2 catalog key", &[])
    }

    /// This owner's random number for `provider`. It is the same every time, and no provider can foresee it.
    pub(crate) fn lot(&self, provider: Address) -> [u8; 32] {
        *self.derive("holdfast v2 provider lot", provider.as_slice())
    }

    /// A name is drawn fresh for every attempt at a share, or fixed by its text, so no key ever encrypts two texts.
    pub(crate) fn share_key(&self, scheme: Scheme, name: B256) -> Zeroizing<[u8; 32]> {
        let label = if scheme == Scheme::Vault { "holdfast v2 share key" } else { "holdfast v1 share key" };
        self.derive(label, name.as_slice())
    }

    fn derive(&self, context: &str, detail: &[u8]) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(blake3::derive_key(context, &Zeroizing::new([self.seed.as_slice(), detail].concat())))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(redacted)")
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub const PHRASE: &str = "test test test test test test test test test test test junk";

    #[test]
    fn the_account_is_the_one_that_wallets_derive() {
        let address = Secret::parse(PHRASE).unwrap().signer().address();
        assert_eq!(address.to_string(), "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266");
    }

    #[test]
    fn a_phrase_is_read_as_people_copy_it() {
        let numbered: String =
            PHRASE.split(' ').enumerate().map(|(i, word)| format!("{}. {word}\r\n", i + 1)).collect();
        for text in [format!("\u{feff}{PHRASE}\r\n"), PHRASE.to_uppercase(), PHRASE.replace(' ', ", "), numbered] {
            assert_eq!(*Secret::parse(&text).unwrap().reveal(), PHRASE);
        }
    }

    #[test]
    fn words_in_columns_give_their_own_account_even_where_the_rows_are_a_phrase_too() {
        let phrase = |seed: u32| Mnemonic::from_entropy(blake3::hash(&seed.to_be_bytes()).as_bytes()).unwrap();
        let rows = |phrase: &Mnemonic| {
            let words: Vec<_> = phrase.words().collect();
            (0..12).flat_map(|row| [row, row + 12]).map(|at| (at + 1, words[at])).collect::<Vec<_>>()
        };
        let is_valid = |words: Vec<(usize, &str)>| {
            Mnemonic::parse(words.iter().map(|it| it.1).collect::<Vec<_>>().join(" ")).is_ok()
        };
        let unlucky = (0..).map(phrase).find(|phrase| is_valid(rows(phrase))).unwrap();
        let text: String = rows(&unlucky).iter().map(|(number, word)| format!("{number}. {word}  ")).collect();
        assert_eq!(*Secret::parse(&text).unwrap().reveal(), unlucky.to_string());
    }

    #[test]
    fn an_error_places_the_mistake_and_shows_no_word() {
        let error = Secret::parse(&PHRASE.replace("junk", "junck")).unwrap_err().to_string();
        assert!(error.contains("word 12") && !error.contains("junck"), "{error}");
        assert!(Secret::parse(&PHRASE.replace("junk", "test")).unwrap_err().to_string().contains("out of order"));
        assert_eq!(format!("{:?}", Secret::generate()), "Secret(redacted)");
    }
}
