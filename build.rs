//! Migrations are embedded at compile time, and the compiler cannot see that a new one was added.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
}
