//! What holdfast owners and providers exchange and store.
