//! `keystow serve`.

use super::{Deployment, logging, print_line};
use crate::{
    base::public_url::PublicUrl,
    config::Registration,
    domain::files::custody::Standing,
    http::App,
    server::{Listeners, Server},
};

const LAST_MARK_WITHIN: std::time::Duration = std::time::Duration::from_secs(1);

pub(super) async fn run(deployment: Deployment) -> anyhow::Result<()> {
    let settings = &deployment.settings;
    settings.validate()?;
    logging::start(settings);
    #[cfg(unix)]
    raise_open_files_limit();
    let listeners = Listeners::bind(settings).await?;
    let local_url = listeners.url()?;
    let public_url = PublicUrl::new(settings.public_url.as_ref().unwrap_or(&local_url));
    let app = App::new(deployment.open(&public_url).await?, settings.clone(), public_url);
    match app.blobs.custody.standing().await {
        Ok(Standing::Foreign(why)) => anyhow::bail!(why),
        // Nothing is written or deleted until the question has an answer.
        Err(error) => tracing::error!(%error, "cannot read or write the index's mark in the store"),
        Ok(Standing::Current | Standing::Behind(_)) => {}
    }

    let (signal, stopping) = (stop_signal()?, app.stopping.clone());
    tokio::spawn(async move {
        signal.await;
        tracing::info!("stopping: waiting for the requests under way");
        stopping.cancel();
    });
    let server = Server::start(&app, &deployment.apis).await?;
    print_line(greeting(&app, &local_url) + &monitoring_lines(&app, &listeners))?;
    server.serve(listeners).await;

    app.files.downloads.flush(&app.index).await.ok();
    tokio::time::timeout(LAST_MARK_WITHIN, app.blobs.custody.advance()).await.ok();
    app.index.close().await;
    Ok(())
}

fn greeting(app: &App, local_url: &str) -> String {
    const HOW_TO_INVITE: &str =
        "Make an invite with `keystow admin invite`, using the same storage settings.";
    let settings = &app.settings;
    let registration = match (app.registrar.policy(false), settings.accounts.registration) {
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
        format!("  Public URL:   {}{advice}", &*app.public_url),
        format!("  Index:        {}", app.index.describe()),
        format!("  Store:        {}", app.store.describe()),
        format!("  Console:      {}", app.public_url.join("/")),
        format!("  API docs:     {}", app.public_url.join("/docs")),
        format!("  Registration: {registration}"),
    ]
    .join("\n")
}

fn monitoring_lines(app: &App, listeners: &Listeners) -> String {
    let settings = &app.settings.monitoring;
    let line = |(label, path, is_on, own_address): (_, _, bool, Option<_>)| {
        let own_url = own_address.and_then(|address| listeners.monitoring_url(address));
        Some(format!(
            "\n  {label:14}{}{path}",
            own_url.or_else(|| is_on.then(|| app.public_url.to_string()))?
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
