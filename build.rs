//! Migrations and web pages are embedded at compile time, and the compiler cannot see that a file was added.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
    println!("cargo::rerun-if-changed=web");
}
