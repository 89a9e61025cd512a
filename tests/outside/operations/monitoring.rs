//! Metrics, profiles and the log.

use futures_util::future::join;

use super::ADMIN_TOKEN;
use crate::support::*;

const PROFILE: &str = "/debug/pprof/profile?seconds=1";

/// The value of one series, named without `keystow_`.
pub async fn metric(server: &Client, series: &str) -> f64 {
    let text = server.get("/metrics").reply().await.expect(200).text();
    let value = text.lines().find_map(|line| line.strip_prefix(&format!("keystow_{series} ")));
    value.unwrap_or_else(|| panic!("no {series} in {text}")).parse().unwrap()
}

/// The server whose address the greeting gives after `label`.
fn announced(gateway: &Gateway, label: &str) -> Client {
    let greeting = gateway.stdout();
    let url =
        greeting.lines().find_map(|line| line.trim().strip_prefix(label)).expect("a line in the greeting");
    Client::new(&url::Url::parse(url.trim()).unwrap().origin().ascii_serialization())
}

#[tokio::test]
async fn metrics_and_profiles_are_off_until_asked_for() {
    let gateway = Gateway::start(&[]).await;
    for path in ["/metrics", "/debug/pprof", PROFILE] {
        gateway.get(path).reply().await.expect_error(404, "not_found");
    }
}

#[tokio::test]
async fn metrics_count_requests_by_route_and_show_what_is_stored() {
    on_each_backend_with(&["--metrics"], async |gateway| {
        let user = gateway.user().await;
        let file = user.store("secret-name.bin", &[0; MIB], &[]).await;
        user.content(&file["short_id"]).await;
        gateway.request("BREW".parse().unwrap(), "/secret/path").reply().await.expect(404);

        let download = r#"method="GET",route="/api/v1/files/{id}/content""#;
        for (series, value) in [
            (format!(r#"http_requests_total{{{download},status="200"}}"#), 1),
            (format!("http_request_duration_seconds_count{{{download}}}"), 1),
            (r#"http_requests_total{method="other",route="none",status="404"}"#.into(), 1),
            (r#"up{service="index"}"#.into(), 1),
            (r#"up{service="store"}"#.into(), 1),
            (r#"failing_jobs{lane="quick"}"#.into(), 0),
            ("used_bytes".into(), MIB),
            ("files".into(), 1),
        ] {
            assert_eq!(metric(&gateway, &series).await, value as f64, "{series}");
        }
        assert!(metric(&gateway, "sent_bytes_total").await > MIB as f64);
        eventually("only the scrape is connected", async || metric(&gateway, "connections").await == 1.0)
            .await;
        assert!(!gateway.get("/metrics").reply().await.text().contains("secret"));
    })
    .await;
}

#[tokio::test]
async fn an_address_of_their_own_takes_them_off_the_main_one_and_serves_no_files() {
    let flags = ["--metrics-listen", "127.0.0.1:0", "--metrics", "--pprof", "--admin-token", ADMIN_TOKEN];
    let gateway = Gateway::start(&flags).await;
    let own = announced(&gateway, "Metrics:");
    assert_eq!(metric(&own, "accounts").await, 0.0);
    own.get("/readyz").reply().await.expect(200);
    own.get("/plans").reply().await.expect(404);
    own.get(PROFILE).reply().await.expect(404);
    gateway.with_token(ADMIN_TOKEN).get("/metrics").reply().await.expect(404);

    gateway.get(PROFILE).reply().await.expect_error(401, "unauthenticated");
    gateway.with_token(ADMIN_TOKEN).get(PROFILE).reply().await.expect(200);
}

#[tokio::test]
async fn a_profile_names_the_functions_that_ran_and_only_one_is_recorded_at_a_time() {
    let gateway = Gateway::start(&["--pprof-listen", "127.0.0.1:0"]).await;
    let (own, user, done) =
        (announced(&gateway, "Profiles:"), gateway.user().await, std::cell::Cell::new(false));
    own.get("/debug/pprof/profile?seconds=0").reply().await.expect(400).expect_mention("seconds");
    let work = async {
        for _ in (0..100_000).take_while(|_| !done.get()) {
            user.account.data().await;
        }
    };
    let profiles = async {
        let record = || own.get("/debug/pprof/profile?seconds=3").reply();
        let replies = join(record(), record()).await;
        done.set(true);
        replies
    };
    let ((), (one, other)) = join(work, profiles).await;
    let (recorded, refused) = if one.status == 200 { (one, other) } else { (other, one) };
    refused.expect_error(409, "conflict");
    let profile: pprof::protos::Profile = pprof::protos::Message::parse_from_bytes(&recorded.body).unwrap();
    assert!(!profile.sample.is_empty() && profile.string_table.iter().any(|name| name.contains("keystow")));
}

#[tokio::test]
async fn the_log_can_be_json_and_its_level_holds() {
    let gateway = Gateway::start(&["--log-format", "json"]).await;
    gateway.get("/healthz").reply().await.expect(200);
    gateway.get("/api/v1/files").header("x-request-id", "mine").reply().await.expect(401);
    let lines: Vec<Value> = gateway.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let [line] = &lines[..] else { panic!("expected only the refusal: {lines:?}") };
    assert_eq!(
        (&line["level"], &line["status"], &line["span"]["id"]),
        (&json!("INFO"), &json!(401), &json!("mine"))
    );
}

#[tokio::test]
async fn sampling_thins_a_flood_of_one_kind_of_line_and_no_other() {
    let flags = ["--log-level", "debug", "--log-sample-initial", "0", "--log-sample-thereafter", "1000000"];
    let silent = Gateway::start(&flags).await;
    let sampled = Gateway::start(&["--log-level", "debug", "--log-sample-initial", "2"]).await;
    for gateway in [&silent, &sampled] {
        futures_util::future::join_all((0..200).map(|_| gateway.get("/absent").reply())).await;
        gateway.get("/healthz").reply().await;
    }
    assert_eq!(silent.log(), "");
    assert!((2..100).contains(&sampled.log().matches("refused").count()), "{}", sampled.log());
    assert_eq!(sampled.log().matches("answered").count(), 1);
}
