//! AES-256-GCM, with the tag after the text.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};

pub(crate) const NONCE_BYTES: usize = NONCE_LEN;

pub(crate) struct Gcm(LessSafeKey);

impl Gcm {
    pub fn new(key: &[u8; 32]) -> Self {
        Self(LessSafeKey::new(UnboundKey::new(&AES_256_GCM, key).expect("the key has 256 bits")))
    }

    /// Appends `text`, sealed, to `out`. No other text may ever be sealed with this key and `nonce`.
    pub fn seal(&self, nonce: [u8; NONCE_BYTES], associated: &[u8], text: &[u8], out: &mut Vec<u8>) {
        let start = out.len();
        let nonce = Nonce::assume_unique_for_key(nonce);
        out.extend_from_slice(text);
        let tag = self.0.seal_in_place_separate_tag(nonce, Aad::from(associated), &mut out[start..]);
        out.extend_from_slice(tag.expect("the text is far below GCM's limit").as_ref());
    }

    pub fn open(&self, nonce: [u8; NONCE_BYTES], associated: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        let mut text = sealed.to_vec();
        let nonce = Nonce::assume_unique_for_key(nonce);
        let length = self.0.open_in_place(nonce, Aad::from(associated), &mut text).ok()?.len();
        text.truncate(length);
        Some(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_whole_of_what_was_sealed_opens() {
        let gcm = Gcm::new(&[1; 32]);
        let nonce = [2; NONCE_BYTES];
        let mut sealed = Vec::new();
        gcm.seal(nonce, b"name", b"text", &mut sealed);
        assert_eq!(gcm.open(nonce, b"name", &sealed).unwrap(), b"text");
        assert!((0..sealed.len()).all(|length| gcm.open(nonce, b"name", &sealed[..length]).is_none()));
        assert!(gcm.open(nonce, b"other", &sealed).is_none() && gcm.open([3; NONCE_BYTES], b"name", &sealed).is_none());
    }
}
