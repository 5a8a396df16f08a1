//! The holdfast owner: codes, encrypts and tags files, and gets them back.
