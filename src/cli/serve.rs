//! `keystow serve`.

use super::{logging, print_line};
use crate::{
    accounts::registration,
    config::{Registration, Settings},
    gateway::Gateway,
    http::{self, Listeners},
    jobs,
    objects::custody::Standing,
};

const LAST_MARK_WITHIN: std::time::Duration = std::time::Duration::from_secs(1);

pub async fn run(settings: Settings) -> anyhow::Result<()> {
    settings.validate()?;
    logging::start(&settings);
    #[cfg(unix)]
    raise_open_files_limit();
    let listeners = Listeners::bind(&settings).await?;
    let local_url = listeners.url()?;
    let public_url = settings.public_url.clone().unwrap_or_else(|| local_url.clone());
    let gateway = Gateway::open(settings, public_url).await?;
    match gateway.custody.standing().await {
        Ok(Standing::Foreign(why)) => anyhow::bail!(why),
        // Nothing is written or deleted until the question has an answer.
        Err(error) => tracing::error!(%error, "cannot read or write the index's mark in the store"),
        Ok(Standing::Current | Standing::Behind(_)) => {}
    }

    let (signal, stopping) = (stop_signal()?, gateway.stopping.clone());
    tokio::spawn(async move {
        signal.await;
        tracing::info!("stopping: waiting for the requests under way");
        stopping.cancel();
    });
    jobs::start(&gateway);
    print_line(greeting(&gateway, &local_url) + &monitoring_lines(&gateway, &listeners))?;
    http::serve(&gateway, listeners).await;

    gateway.downloads.flush(&gateway.index).await.ok();
    tokio::time::timeout(LAST_MARK_WITHIN, gateway.custody.advance()).await.ok();
    gateway.index.close().await;
    Ok(())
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

fn monitoring_lines(gateway: &Gateway, listeners: &Listeners) -> String {
    let settings = &gateway.settings.monitoring;
    let line = |(label, path, is_on, own_address): (_, _, bool, Option<_>)| {
        let own_url = own_address.and_then(|address| listeners.monitoring_url(address));
        Some(format!(
            "\n  {label:14}{}{path}",
            own_url.or_else(|| is_on.then(|| gateway.public_url.clone()))?
        ))
    };
    let metrics = ("Metrics:", "/metrics", settings.metrics, settings.metrics_listen);
    let profiles = ("Profiles:", "/debug/pprof/profile", settings.pprof, settings.pprof_listen);
    [metrics, profiles].into_iter().filter_map(line).collect()
}

/// The usual soft limit of 1024 is below `--max-connections`. Where it cannot be raised, `accept` says so later.
#[cfg(unix)]
fn raise_open_files_limit() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).ok();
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
