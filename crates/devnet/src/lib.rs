//! A one-node revm chain with the holdfast precompile, behind JSON-RPC.
