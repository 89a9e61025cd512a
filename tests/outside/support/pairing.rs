//! The four pairings of index and store, and which of them this run covers.

use std::{env, fmt, io::Write, sync::LazyLock};

use super::Gateway;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pairing {
    pub postgres: bool,
    pub s3: bool,
}

impl Pairing {
    pub const EMBEDDED: Self = Self { postgres: false, s3: false };
    pub const PRODUCTION: Self = Self { postgres: true, s3: true };
    const ALL: [Self; 4] = [
        Self::EMBEDDED,
        Self { postgres: true, s3: false },
        Self { postgres: false, s3: true },
        Self::PRODUCTION,
    ];

    /// Every pairing of this run.
    pub fn every() -> Vec<Self> {
        CHOSEN.clone()
    }

    /// As few pairings as show each index and each store once.
    pub fn each_backend() -> Vec<Self> {
        let ends = [Self::EMBEDDED, Self::PRODUCTION];
        if ends.iter().all(|end| CHOSEN.contains(end)) { ends.to_vec() } else { Self::every() }
    }

    /// The fullest pairing with S3, for a test that means nothing on disk. Says so if there is none.
    pub fn with_s3() -> Option<Self> {
        Self::needing("S3", |pairing| pairing.s3)
    }

    /// The same for a test that means nothing on SQLite.
    pub fn with_postgres() -> Option<Self> {
        Self::needing("Postgres", |pairing| pairing.postgres)
    }

    pub fn production() -> Option<Self> {
        Self::needing("Postgres and S3", |pairing| *pairing == Self::PRODUCTION)
    }

    fn needing(service: &str, has_it: impl Fn(&Self) -> bool) -> Option<Self> {
        let found = CHOSEN.iter().copied().rfind(has_it);
        if found.is_none() {
            announce(&format!("NOT RUN, needs {service}: {}", std::thread::current().name().unwrap_or("?")));
        }
        found
    }

    fn is_configured(self) -> bool {
        (!self.postgres || env::var_os(DATABASE_URL).is_some())
            && (!self.s3 || env::var_os(S3_ENDPOINT).is_some())
    }
}

impl fmt::Display for Pairing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let index = if self.postgres { "postgres" } else { "sqlite" };
        write!(f, "{index}+{}", if self.s3 { "s3" } else { "disk" })
    }
}

pub async fn on_every_pairing(test: impl AsyncFn(Gateway)) {
    on_every_pairing_with(&[], test).await;
}

/// Runs `test` on each pairing in turn, with a fresh gateway that was given these flags.
pub async fn on_every_pairing_with(flags: &[&str], test: impl AsyncFn(Gateway)) {
    for pairing in Pairing::every() {
        test(Gateway::start_on(pairing, flags).await).await;
    }
}

/// For a slow test: the embedded and the production pairing, without the two mixed ones.
pub async fn on_each_backend_with(flags: &[&str], test: impl AsyncFn(Gateway)) {
    for pairing in Pairing::each_backend() {
        test(Gateway::start_on(pairing, flags).await).await;
    }
}

pub(super) const DATABASE_URL: &str = "KEYSTOW_TEST_DATABASE_URL";
pub(super) const S3_ENDPOINT: &str = "KEYSTOW_TEST_S3_ENDPOINT";
const PAIRINGS: &str = "KEYSTOW_TEST_PAIRINGS";
const HOW_TO_START: &str = r#"eval "$(scripts/services.sh start)""#;

static CHOSEN: LazyLock<Vec<Pairing>> = LazyLock::new(|| {
    let chosen = match env::var(PAIRINGS).as_deref() {
        Err(_) => Pairing::ALL.into_iter().filter(|pairing| pairing.is_configured()).collect(),
        Ok("all") => Pairing::ALL.to_vec(),
        Ok(names) => names.split(',').map(named).collect::<Vec<_>>(),
    };
    for pairing in &chosen {
        assert!(pairing.is_configured(), "{PAIRINGS} demands {pairing}; first run {HOW_TO_START}");
    }
    let (run, left_out): (Vec<_>, Vec<_>) = Pairing::ALL.into_iter().partition(|p| chosen.contains(p));
    let list = |pairings: &[Pairing]| pairings.iter().map(Pairing::to_string).collect::<Vec<_>>().join(", ");
    announce(&format!("Pairings in this run: {}", list(&run)));
    if !left_out.is_empty() {
        announce(&format!("NOT RUN: {}. For all four, first run {HOW_TO_START}", list(&left_out)));
    }
    chosen
});

fn named(name: &str) -> Pairing {
    let pairing = Pairing::ALL.into_iter().find(|pairing| pairing.to_string() == name);
    pairing.unwrap_or_else(|| panic!("{PAIRINGS} takes `all` or names such as postgres+s3, not `{name}`"))
}

/// Writes past the test runner, which would swallow an `eprintln!` from a test that passes.
fn announce(line: &str) {
    std::io::stderr().write_all(format!("{line}\n").as_bytes()).unwrap();
}
