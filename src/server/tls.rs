//! TLS, with a certificate that can be renewed under a running server.

use std::{
    path::PathBuf,
    sync::{Arc, PoisonError, RwLock},
    time::Duration,
};

use anyhow::{Context, ensure};
use rustls::{
    ServerConfig,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::{ClientHello, ResolvesServerCert},
    sign::CertifiedKey,
};
use tokio_rustls::TlsAcceptor;
use tokio_util::task::AbortOnDropHandle;

use crate::config::{ConnectionSettings, read_text};

const LOOK_EVERY: Duration = Duration::from_secs(2);

pub struct Tls {
    pub(super) acceptor: TlsAcceptor,
    _watcher: AbortOnDropHandle<()>,
}

#[derive(Debug)]
struct Current(RwLock<Arc<CertifiedKey>>);

#[derive(Clone)]
struct Files {
    certificate: PathBuf,
    key: PathBuf,
}

impl Tls {
    pub fn from_settings(settings: &ConnectionSettings) -> anyhow::Result<Option<Self>> {
        let (Some(certificate), Some(key)) = (settings.tls_certificate.clone(), settings.tls_key.clone())
        else {
            return Ok(None);
        };
        let files = Files { certificate, key };
        let current = Arc::new(Current(RwLock::new(files.load()?)));
        let mut config = ServerConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(current.clone());
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        let watcher = AbortOnDropHandle::new(tokio::spawn(current.follow(files)));
        Ok(Some(Self { acceptor: Arc::new(config).into(), _watcher: watcher }))
    }
}

#[expect(deprecated, reason = "its successor needs more than a C compiler to build")]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

impl Files {
    fn load(&self) -> anyhow::Result<Arc<CertifiedKey>> {
        let (chain_name, key_name) = (self.certificate.display(), self.key.display());
        let chain: Result<Vec<_>, _> =
            CertificateDer::pem_slice_iter(read_text(&self.certificate)?.as_bytes()).collect();
        let chain = chain.with_context(|| format!("{chain_name} is damaged"))?;
        ensure!(!chain.is_empty(), "{chain_name} holds no PEM certificate");
        // The parser's own error may quote the key.
        let key = PrivateKeyDer::from_pem_slice(read_text(&self.key)?.as_bytes()).ok();
        let key = key.with_context(|| format!("{key_name} holds no unencrypted PEM private key"))?;
        let pair = CertifiedKey::from_der(chain, key, &provider());
        Ok(pair.with_context(|| format!("{key_name} is not a usable key for {chain_name}"))?.into())
    }
}

impl Current {
    fn get(&self) -> Arc<CertifiedKey> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The two files are not replaced at the same instant, so a pair that does not fit changes nothing.
    async fn follow(self: Arc<Self>, files: Files) {
        let mut last_complaint = String::new();
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            let files = files.clone();
            match tokio::task::spawn_blocking(move || files.load())
                .await
                .unwrap_or_else(|error| Err(error.into()))
            {
                Ok(pair) if pair.cert == self.get().cert => last_complaint.clear(),
                Ok(pair) => {
                    *self.0.write().unwrap_or_else(PoisonError::into_inner) = pair;
                    tracing::info!("the TLS certificate was reloaded");
                }
                Err(error) if format!("{error:#}") == last_complaint => {}
                Err(error) => {
                    last_complaint = format!("{error:#}");
                    tracing::warn!(error = last_complaint, "keeping the old TLS certificate");
                }
            }
        }
    }
}

impl ResolvesServerCert for Current {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.get())
    }
}
