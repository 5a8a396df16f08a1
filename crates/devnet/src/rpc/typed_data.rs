//! Hashes EIP-712 typed data, after bounding it: alloy writes each type out in full, by recursion.

use std::collections::BTreeMap;

use alloy::dyn_abi::TypedData;
use alloy::primitives::B256;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use super::nesting;
use super::refusal::{Answer, Refusal};
use crate::limits;

/// The type declarations, as text that has not been interpreted yet.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Shape {
    types: BTreeMap<String, Vec<Field>>,
    primary_type: String,
}

#[derive(Deserialize, Serialize)]
struct Field {
    name: String,
    #[serde(rename = "type")]
    kind: String,
}

/// Wallets send the object, or a string that holds it.
pub fn signing_hash(parameter: &RawValue) -> Answer<B256> {
    let unwrapped = serde_json::from_str::<String>(parameter.get()).ok();
    let json = unwrapped.as_deref().unwrap_or(parameter.get());
    nesting::check(json, limits::TYPED_VALUES)?;
    let mut value: Value = serde_json::from_str(json).map_err(Refusal::params)?;
    if !value.is_object() {
        return Err(Refusal::params("typed data is an object with types, primaryType, domain and message"));
    }
    let shape = Shape::deserialize(&value).map_err(Refusal::params)?;
    shape.check()?;
    // alloy gets the types that were checked, and not the text, which it might read in another way.
    value["types"] = serde_json::to_value(shape.types).map_err(Refusal::internal)?;
    TypedData::deserialize(value).map_err(Refusal::params)?.eip712_signing_hash().map_err(Refusal::params)
}

impl Shape {
    fn check(&self) -> Answer<()> {
        let fields = || self.types.values().flatten();
        let kinds = || self.types.keys().chain(fields().map(|field| &field.kind)).chain([&self.primary_type]);
        let lengths = || kinds().chain(fields().map(|field| &field.name)).map(String::len);
        let each = limits::TYPED_NAME_BYTES;
        let all = limits::TYPED_DECLARATION_BYTES;
        if lengths().any(|length| length > each) || lengths().sum::<usize>() > all {
            return Err(Refusal::limit(format!("a name or a type may have {each} bytes, and all together {all}")));
        }
        // alloy also takes tuples and spaces, which EIP-712 does not have and which would hide a struct from `expand`.
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"_$:.[]".contains(&byte);
        if !kinds().all(|kind| kind.bytes().all(is_plain)) {
            return Err(Refusal::params("a type is a name, with a pair of brackets for each array"));
        }
        self.expand(&self.primary_type, 0, &mut 0)
    }

    /// Walks `kind`, which lies `depth` deep, and counts its `fields`.
    fn expand(&self, kind: &str, depth: usize, fields: &mut usize) -> Answer<()> {
        let name = kind.split('[').next().unwrap_or_default();
        let arrays = kind.matches('[').count();
        let depth = depth + arrays;
        *fields += 1 + arrays;
        if depth > limits::TYPED_DEPTH {
            let most = limits::TYPED_DEPTH;
            return Err(Refusal::limit(format!("types may be nested {most} deep, and none may contain itself")));
        }
        if *fields > limits::TYPED_FIELDS {
            let most = limits::TYPED_FIELDS;
            return Err(Refusal::limit(format!("the types may have {most} fields, with each struct written out")));
        }
        self.types.get(name).into_iter().flatten().try_for_each(|field| self.expand(&field.kind, depth + 1, fields))
    }
}
