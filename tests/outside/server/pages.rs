//! How the pages are served. What they do is tested in a browser, in tests/browser.

use crate::support::*;

const BROWSER: &str = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8";

#[tokio::test]
async fn the_root_is_the_console_only_for_those_who_ask_for_html() {
    let gateway = Gateway::start(&["--registration", "invite"]).await;
    let page = gateway.get("/").header("accept", BROWSER).reply().await.expect(200);
    assert!(page.header("content-type").starts_with("text/html"));
    assert_eq!(page.header("vary"), "Accept");

    for accept in ["*/*", "application/json", "text/*", "text/html;q=0, */*", ""] {
        let about = gateway.get("/").header("accept", accept).reply().await.expect(200).json();
        assert_eq!(about["registration"], "invite", "{accept}");
        assert_eq!(about["public_url"], gateway.url.as_str());
    }
}

#[tokio::test]
async fn the_policy_admits_only_our_own_code_and_the_places_that_files_travel_to() {
    let gateway = Gateway::start(&["--cdn-url", "https://cdn.example.com/files"]).await;
    for path in ["/", "/docs/"] {
        let page = gateway.get(path).header("accept", BROWSER).reply().await.expect(200);
        let policy = page.header("content-security-policy");
        assert!(policy.starts_with("default-src 'none'; script-src 'self';"), "{policy}");
        assert!(policy.contains(&format!("connect-src 'self' https://cdn.example.com {};", gateway.url)));
        assert!(!policy.contains("unsafe") && !policy.contains('*'), "{policy}");
    }
}

#[tokio::test]
async fn pages_link_to_their_files_under_the_public_path() {
    let gateway = Gateway::start(&["--public-url", "https://example.com/storage"]).await;
    for path in ["/", "/docs/"] {
        let page = gateway.get(path).header("accept", BROWSER).reply().await.expect(200);
        page.expect_mention(r#"src="/storage/assets/"#);
    }
}

#[tokio::test]
async fn an_asset_is_sent_again_only_when_it_has_changed() {
    let gateway = Gateway::start(&[]).await;
    for path in ["/client.js", "/assets/console/main.js", "/docs/swagger-ui-bundle.js"] {
        let first = gateway.get(path).reply().await.expect(200);
        assert!(first.header("content-type").starts_with("text/javascript"));
        for tag in [first.header("etag").to_owned(), format!("W/{}", first.header("etag"))] {
            gateway.get(path).header("if-none-match", tag).reply().await.expect(304);
        }
        gateway.get(path).header("if-none-match", "\"older\"").reply().await.expect(200);
    }
}

#[tokio::test]
async fn nothing_but_the_scripts_styles_and_images_of_the_pages_is_an_asset() {
    let gateway = Gateway::start(&[]).await;
    let others = [
        "/assets/console/index.html",
        "/docs/index.html",
        "/assets/..%2Feslint.config.js",
        "/assets/absent.js",
    ];
    for path in others {
        gateway.get(path).reply().await.expect_error(404, "not_found");
    }
}

#[tokio::test]
async fn the_cors_command_says_what_it_lacks() {
    let gateway = Gateway::start(&[]).await;
    gateway.try_admin(&["cors"]).await.expect_failure("no bucket is set");
    gateway
        .try_admin(&["cors", "--origin", "app.example.com"])
        .await
        .expect_failure("https://app.example.com");
}
