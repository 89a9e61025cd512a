//! Readies what the binary embeds, and chooses how it is linked.

use std::{env, error::Error, fs, path::Path, process::Command};

use rawzip::{CompressionMethod, ZipArchive};

/// Swagger UI is 4 MB in all. The page needs only these, and they stay compressed in the binary.
const SWAGGER_FILES: [&str; 2] = ["swagger-ui-bundle.js", "swagger-ui.css"];

/// Together they take 2 MB off the binary, but not every linker and C library has them.
const SMALLER_BINARY: [&str; 2] = ["-Wl,-z,pack-relative-relocs", "-Wl,--icf=all"];

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    // The compiler cannot see that a file was added to these.
    println!("cargo::rerun-if-changed=migrations");
    println!("cargo::rerun-if-changed=web");
    let out = env::var("OUT_DIR")?;
    for argument in SMALLER_BINARY {
        if env::var("PROFILE")? == "release" && works_here(argument, out.as_ref()).unwrap_or(false) {
            println!("cargo::rustc-link-arg-bins={argument}");
        }
    }
    copy_swagger_files(out.as_ref())
}

/// Whether an empty program that is linked with `argument` runs.
fn works_here(argument: &str, out: &Path) -> Result<bool> {
    let (source, program) = (out.join("probe.rs"), out.join("probe"));
    fs::write(&source, "fn main() {}")?;
    let mut rustc = Command::new(env::var("RUSTC")?);
    rustc.arg(source).arg(format!("-Clink-arg={argument}")).arg("-o").arg(&program);
    Ok(env::var("HOST")? == env::var("TARGET")?
        && rustc.output()?.status.success()
        && Command::new(program).output()?.status.success())
}

fn copy_swagger_files(out: &Path) -> Result<()> {
    let archive = ZipArchive::from_slice(utoipa_swagger_ui_vendored::SWAGGER_UI_VENDORED)?;
    for entry in archive.entries() {
        let entry = entry?;
        let is_named = |name: &&str| entry.file_path().as_ref().ends_with(format!("/dist/{name}").as_bytes());
        if let Some(name) = SWAGGER_FILES.into_iter().find(is_named) {
            assert_eq!(entry.compression_method(), CompressionMethod::DEFLATE);
            let deflated = out.join(format!("{name}.deflate"));
            fs::write(deflated, archive.get_entry(entry.wayfinder())?.data())?;
        }
    }
    Ok(())
}
