//! Reaching Postgres by TLS, and through PgBouncer.

use std::{fs, os::unix::fs::PermissionsExt, process::Stdio, sync::Arc};

use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, copy_bidirectional},
    net::{TcpListener, TcpStream},
    process::Command,
};
use tokio_rustls::TlsAcceptor;
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use super::*;
use crate::server::starting::refusal;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/tls");

/// Speaks TLS for the Postgres at `url`, with the first certificate, and returns its own URL.
async fn tls_front(url: &str) -> (Url, AbortOnDropHandle<()>) {
    let certificate = CertificateDer::from_pem_file(format!("{FIXTURES}/first.crt")).unwrap();
    let key = PrivateKeyDer::from_pem_file(format!("{FIXTURES}/first.key")).unwrap();
    #[expect(deprecated, reason = "its successor needs more than a C compiler to build")]
    let config = rustls::ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let acceptor = TlsAcceptor::from(Arc::new(config.with_single_cert(vec![certificate], key).unwrap()));

    let (mut url, listener) = (Url::parse(url).unwrap(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let upstream = url.socket_addrs(|| None).unwrap()[0];
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    let carry = async move |mut caller: TcpStream, acceptor: TlsAcceptor| {
        // The caller asks for TLS in eight bytes.
        caller.read_u64().await?;
        caller.write_all(b"S").await?;
        copy_bidirectional(&mut acceptor.accept(caller).await?, &mut TcpStream::connect(upstream).await?)
            .await
    };
    let task = tokio::spawn(async move {
        while let Ok((caller, _)) = listener.accept().await {
            let acceptor = acceptor.clone();
            tokio::spawn(async move { carry(caller, acceptor).await });
        }
    });
    (url, AbortOnDropHandle::new(task))
}

#[tokio::test]
async fn a_root_certificate_that_is_named_is_checked() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    let storage = Storage::new(pairing).await;
    let (front, _task) = tls_front(&storage.database_url()).await;
    let (required, wrong) = (format!("{front}?sslmode=require"), format!("{FIXTURES}/second.crt"));
    let accounts = |url: &str| {
        let mut command = storage.command();
        command.args(["admin", "accounts", "--database-url", url]);
        command
    };
    run(&mut accounts(&required)).await.expect_success();
    run(&mut accounts(&format!("{required}&sslrootcert={FIXTURES}/first.crt"))).await.expect_success();

    run(accounts(&required).env("PGSSLROOTCERT", &wrong)).await.expect_failure("certificate");
    for root in [&wrong, "system"] {
        refusal(&storage, &["--database-url", &format!("{required}&sslrootcert={root}")], "certificate")
            .await;
    }
}

#[tokio::test]
#[ignore = "needs PgBouncer"]
async fn it_works_through_pgbouncer_with_its_default_settings() {
    let storage = Arc::new(Storage::new(Pairing::with_postgres().expect("Postgres")).await);
    let mut url = Url::parse(&storage.database_url()).unwrap();
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let directory = tempfile::tempdir().unwrap();
    fs::set_permissions(&directory, fs::Permissions::from_mode(0o755)).unwrap();
    let settings = format!(
        "[databases]\n* = host={} port={} user={}\n\
         [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n",
        url.host_str().unwrap(),
        url.port().unwrap(),
        url.username(),
    );
    fs::write(directory.path().join("pgbouncer.ini"), settings).unwrap();
    let mut command = Command::new("pgbouncer");
    command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
    if rustix::process::geteuid().is_root() {
        command.args(["--user", "nobody"]);
    }
    command.arg(directory.path().join("pgbouncer.ini")).stderr(Stdio::null()).kill_on_drop(true);
    let _pgbouncer = command.spawn().expect("pgbouncer should be on the PATH");
    eventually("PgBouncer listens", async || TcpStream::connect(("127.0.0.1", port)).await.is_ok()).await;

    url.set_port(Some(port)).unwrap();
    let gateway = Gateway::start_over(storage, &["--database-url", url.as_str()]).await;
    round_trip(&gateway.user().await, 1, STORED).await;
    gateway.get("/readyz").reply().await.expect(200);
}
