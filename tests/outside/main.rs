//! Tests that see Keystow as its users do: the real binary, through HTTP and the command line.

mod support;
