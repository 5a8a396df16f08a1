//! A SHA-256 Merkle tree, and the circuit "I know this leaf and its path".

use ark_bn254::Fr;
use ark_relations::gr1cs::{ConstraintSynthesizer, ConstraintSystemRef, Result};
use sha2::{Digest, Sha256};

use super::bits::{Gates, Word, word};
use super::sha256;

pub type Node = [u8; 32];

pub struct Tree {
    pub leaves: Vec<Node>,
    /// From the leaves' hashes up to the root's two children.
    levels: Vec<Vec<Node>>,
    pub root: Node,
}

impl Tree {
    /// `data` must be a power of two of 32-byte leaves.
    pub fn new(data: &[u8]) -> Self {
        let leaves = data.as_chunks().0.to_vec();
        assert!(leaves.len().is_power_of_two() && leaves.len() * 32 == data.len());
        let mut level: Vec<Node> = leaves.iter().map(|leaf| hash(leaf)).collect();
        let mut levels = Vec::new();
        while level.len() > 1 {
            let above = level.chunks(2).map(|pair| hash(pair.as_flattened())).collect();
            levels.push(std::mem::replace(&mut level, above));
        }
        Self { leaves, levels, root: level[0] }
    }

    pub fn path(&self, index: usize) -> Path {
        let siblings = self.levels.iter().enumerate().map(|(height, level)| level[(index >> height) ^ 1]).collect();
        Path { root: self.root, index, leaf: self.leaves[index], siblings }
    }
}

fn hash(bytes: &[u8]) -> Node {
    Sha256::digest(bytes).into()
}

/// The root and the index are public. The leaf and the siblings stay with the prover.
pub struct Path {
    root: Node,
    index: usize,
    leaf: Node,
    siblings: Vec<Node>,
}

impl Path {
    /// The root's halves, since a scalar has fewer than 256 bits, and the index.
    pub fn public_inputs(&self) -> [Fr; 3] {
        let half = |i: usize| u128::from_be_bytes(self.root.as_chunks().0[i]).into();
        [half(0), half(1), (self.index as u64).into()]
    }
}

impl ConstraintSynthesizer<Fr> for Path {
    fn generate_constraints(self, system: ConstraintSystemRef<Fr>) -> Result<()> {
        let gates = Gates(system);
        let secret = |node: &Node| -> Result<Vec<Word>> {
            let words = node.as_chunks().0.iter().map(|bytes| u32::from_be_bytes(*bytes));
            words.map(|value| word(|i| gates.secret(value >> i & 1 == 1))).collect()
        };

        let mut node = sha256::hash(&gates, &secret(&self.leaf)?)?;
        let mut index = Vec::new();
        for (height, sibling) in self.siblings.iter().enumerate() {
            let sibling = secret(sibling)?;
            let on_right = gates.secret(self.index >> height & 1 == 1)?;
            let choices = sibling.iter().zip(&node).chain(node.iter().zip(&sibling));
            let pair = choices.map(|(yes, no)| word(|i| gates.select(on_right, yes[i], no[i])));
            node = sha256::hash(&gates, &pair.collect::<Result<Vec<_>>>()?)?;
            index.push(on_right);
        }

        let [high, low, position] = self.public_inputs();
        node.reverse();
        gates.publish(node[4..].as_flattened(), high)?;
        gates.publish(node[..4].as_flattened(), low)?;
        gates.publish(&index, position)
    }
}

#[cfg(test)]
mod tests {
    use ark_ff::Field;
    use ark_relations::gr1cs::{ConstraintSystem, R1CS_PREDICATE_LABEL};

    use super::*;
    use crate::file::{random_bytes, seeded};

    fn system(path: Path) -> ConstraintSystemRef<Fr> {
        let system = ConstraintSystem::new_ref();
        path.generate_constraints(system.clone()).unwrap();
        system.finalize();
        system
    }

    #[test]
    fn only_the_challenged_leaf_and_its_path_satisfy_the_circuit() {
        let tree = Tree::new(&random_bytes(128, &mut seeded(0)));
        let holds = |path| system(path).is_satisfied().unwrap();
        assert!(holds(tree.path(1)));
        assert!(holds(tree.path(2)));
        assert!(!holds(Path { leaf: tree.leaves[0], ..tree.path(1) }));
        assert!(!holds(Path { index: 3, ..tree.path(1) }));
        // The same low bits, but past the end.
        assert!(!holds(Path { index: 5, ..tree.path(1) }));
    }

    #[test]
    fn no_wire_and_no_input_can_change_alone() {
        let system = system(Tree::new(&random_bytes(64, &mut seeded(0))).path(1));
        let matrices = &system.to_matrices().unwrap()[R1CS_PREDICATE_LABEL];
        let mut values = [system.instance_assignment().unwrap(), system.witness_assignment().unwrap()].concat();
        let mut rows_of = vec![Vec::new(); values.len()];
        for (row, terms) in matrices.iter().flat_map(|matrix| matrix.iter().enumerate()) {
            terms.iter().for_each(|&(_, wire)| rows_of[wire].push(row));
        }
        let holds = |row: usize, values: &[Fr]| {
            let [a, b, c] = [0, 1, 2].map(|m| matrices[m][row].iter().map(|&(k, wire)| k * values[wire]).sum::<Fr>());
            a * b == c
        };
        for wire in 1..values.len() {
            let honest = values[wire];
            for other in [Fr::ONE - honest, Fr::from(2)] {
                values[wire] = other;
                assert!(!rows_of[wire].iter().all(|&row| holds(row, &values)), "wire {wire} is free");
            }
            values[wire] = honest;
        }
    }
}
