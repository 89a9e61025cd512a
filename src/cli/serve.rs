//! `keystow serve`.

use std::io::IsTerminal;

use anyhow::Context;
use tokio::net::TcpListener;
use tracing::Level;
use tracing_subscriber::{filter::Targets, prelude::*};

use super::print_line;
use crate::{
    accounts::registration,
    config::{Registration, Settings},
    gateway::Gateway,
    http, jobs,
};

pub async fn run(settings: Settings) -> anyhow::Result<()> {
    settings.validate()?;
    start_logging(settings.log_level);
    let listener = TcpListener::bind(settings.listen)
        .await
        .with_context(|| format!("cannot listen on {}", settings.listen))?;
    let local_url = format!("http://{}", listener.local_addr()?);
    let public_url = settings.public_url.clone().unwrap_or_else(|| local_url.clone());
    let gateway = Gateway::open(settings, public_url).await?;

    let (signal, stopping) = (stop_signal()?, gateway.stopping.clone());
    tokio::spawn(async move {
        signal.await;
        tracing::info!("stopping: waiting for the requests under way");
        stopping.cancel();
    });
    jobs::start(&gateway);
    print_line(greeting(&gateway, &local_url))?;
    http::serve(&gateway, listener).await;

    gateway.downloads.flush(&gateway.index).await.ok();
    gateway.index.close().await;
    Ok(())
}

fn start_logging(level: Level) {
    // Libraries are held to errors: below that, the AWS SDK logs signed requests.
    let targets = Targets::new().with_default(Level::ERROR).with_target("keystow", level);
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    tracing_subscriber::registry()
        .with(lines.with_ansi(std::io::stderr().is_terminal()))
        .with(targets)
        .init();
}

fn greeting(gateway: &Gateway, local_url: &str) -> String {
    const HOW_TO_INVITE: &str =
        "Make an invite with `keystow admin invite`, using the same storage settings.";
    let settings = &gateway.settings;
    let registration = match (registration::policy(gateway, false), settings.accounts.registration) {
        (Registration::Open, Registration::Auto) => {
            format!("open for local use, and by invite through a proxy.\n{:16}{HOW_TO_INVITE}", "")
        }
        (Registration::Open, _) => "open to anyone.".into(),
        (Registration::Closed, _) => "closed.".into(),
        _ => format!("by invite. {HOW_TO_INVITE}"),
    };
    let unreachable = settings.public_url.is_none() && settings.listen.ip().is_unspecified();
    let advice = if unreachable { " (set --public-url to the address that clients use)" } else { "" };
    [
        format!("Keystow {} is listening on {local_url}", env!("CARGO_PKG_VERSION")),
        format!("  Public URL:   {}{advice}", gateway.public_url),
        format!("  Index:        {}", gateway.index.describe()),
        format!("  Store:        {}", gateway.store.describe()),
        format!("  Console:      {}", gateway.url("/")),
        format!("  API docs:     {}", gateway.url("/docs")),
        format!("  Registration: {registration}"),
    ]
    .join("\n")
}

/// The handlers are in place when this returns, so a signal that follows the greeting is never missed.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
