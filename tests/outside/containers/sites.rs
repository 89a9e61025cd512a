//! Containers and S5 web apps as static sites.

use super::*;

const FLAGS: [&str; 2] = ["--sites-domain", "Sites.test"];

/// The request goes to loopback, and only its Host names the site.
fn visit(gateway: &Gateway, host: &str, path: &str) -> RequestBuilder {
    gateway.get(path).header("Host", host)
}

async fn host_of(container: &Container) -> String {
    url::Url::parse(&text(&container.details().await["site_url"])).unwrap().authority().to_owned()
}

#[tokio::test]
async fn a_container_is_a_site_by_its_file_paths() {
    on_every_pairing_with(&FLAGS, async |gateway| {
        let container = Container::new(&gateway, "public-read").await;
        let host = host_of(&container).await;
        visit(&gateway, &host, "/").reply().await.expect_error(404, "not_found");
        for (path, content) in [
            ("index.html", "old"),
            ("index.html", "home"),
            ("/app.js", "code"),
            ("größe/index.html", "deep"),
            ("404.html", "lost"),
        ] {
            container.put(content.as_bytes(), json!({"FilePath": path})).await;
        }
        for (path, status, content_type, content) in [
            ("/", 200, "text/html", "home"),
            ("/app.js?v=2", 200, "text/javascript", "code"),
            ("/gr%C3%B6%C3%9Fe/", 200, "text/html", "deep"),
            ("/nothing", 404, "text/html", "lost"),
        ] {
            let page = visit(&gateway, &host.to_uppercase(), path).reply().await.expect(status);
            assert_eq!((page.header("content-type"), &*page.text()), (content_type, content));
            assert_eq!(page.optional_header("content-security-policy"), None);
        }
        let folder = visit(&gateway, &host, "/gr%C3%B6%C3%9Fe?a=1").reply().await.expect(307);
        assert_eq!(folder.header("location"), "./gr%C3%B6%C3%9Fe/?a=1");
        assert_eq!(
            visit(&gateway, &host, "/").header("Range", "bytes=2-").reply().await.expect(206).text(),
            "me"
        );

        gateway.admin(&["container", "register", "blog", &container.id]).await;
        assert_eq!(visit(&gateway, "blog.sites.test.", "/").reply().await.text(), "home");
    })
    .await;
}

#[tokio::test]
async fn an_s5_web_app_is_a_site_by_its_cid() {
    let gateway = Gateway::start(&FLAGS).await;
    let files = [("index.html", "home"), ("app.js", "code"), ("404.html", "lost")];
    let query = r#"tryfiles=["index.html"]&errorpages={"404":"/404.html"}"#;
    let published = crate::s5::web_apps::post(&*gateway.user().await, query, &files).await.expect(200).json();
    let cid = bs58::decode(&text(&published["cid"])[1..]).into_vec().unwrap();
    let host = format!("b{}.sites.test", data_encoding::BASE32_NOPAD.encode(&cid));
    for (path, status, content_type, content) in [
        ("/", 200, "text/html", "home"),
        ("/app.js", 200, "text/javascript", "code"),
        ("/nothing", 404, "text/html", "lost"),
    ] {
        let page = visit(&gateway, &host, path).reply().await.expect(status);
        assert!(page.header("content-type").starts_with(content_type));
        assert_eq!((&*page.text(), page.optional_header("content-security-policy")), (content, None));
    }
}

#[tokio::test]
async fn a_site_has_a_strangers_rights_whatever_the_request_brings() {
    let gateway = Gateway::start(&FLAGS).await;
    let container = Container::denying(&gateway, &["GET"]).await;
    container.put(b"secret", json!({"FilePath": "index.html"})).await;
    let token = container.token(json!({"operations": ["get"]})).await;
    let request = visit(&gateway, &host_of(&container).await, "/").bearer_auth(&container.owner.token);
    request.header("Cookie", format!("Bearer={token}")).reply().await.expect(401);
}

#[tokio::test]
async fn the_api_does_not_answer_on_the_sites_domain() {
    let gateway = Gateway::start(&FLAGS).await;
    let container = Container::new(&gateway, "public-read-write").await;
    for host in [&*host_of(&container).await, "sites.test", "unknown.sites.test", "a.b.sites.test:443"] {
        for path in ["/healthz", "/docs/", "/openapi.json", "/api/v1/containers"] {
            visit(&gateway, host, path).bearer_auth(&container.owner.token).reply().await.expect(404);
        }
        container.upload(&gateway, b"x").header("Host", host).reply().await.expect(405);
    }
    visit(&gateway, "notsites.test", "/healthz").reply().await.expect(200);
}

#[tokio::test]
async fn there_are_no_sites_without_a_domain_apart_from_the_apis() {
    let gateway = Gateway::start(&[]).await;
    assert_eq!(Container::new(&gateway, "public-read").await.details().await["site_url"], Value::Null);
    for (domain, cause) in [("example.test", "--public-url"), ("https://sites.test", "no scheme")] {
        let flags = ["serve", "--public-url", "https://api.example.test", "--sites-domain", domain];
        run(gateway.storage.command().args(flags)).await.expect_failure(cause);
    }
}

#[tokio::test]
async fn a_refusal_of_head_has_no_body_on_http_2() {
    let gateway = Gateway::start(&[&FLAGS[..], &["--rate-per-ip", "1"]].concat()).await;
    for status in ["404", "429"] {
        let mut curl = tokio::process::Command::new("curl");
        curl.args([
            "-sSI",
            "--noproxy",
            "*",
            "--http2-prior-knowledge",
            "-H",
            "Host: none.sites.test",
            &gateway.url,
        ]);
        assert!(run(&mut curl).await.expect_success().stdout.starts_with(&format!("HTTP/2 {status}")));
    }
}

#[tokio::test]
async fn the_last_write_to_a_path_is_what_every_reader_gets() {
    on_each_backend_with(&FLAGS, async |gateway| {
        let container = Container::new(&gateway, "public-read").await;
        let host = host_of(&container).await;
        for (path, content) in [
            ("a.txt", "good"),
            ("a.txt", "broken"),
            ("a.txt", "good"),
            ("a.txt", "broken"),
            ("/a.txt", "rooted"),
            ("a.txt", "good"),
            ("a.txt", "new"),
        ] {
            container.put(content.as_bytes(), json!({"FilePath": path})).await;
            assert_eq!(visit(&gateway, &host, "/a.txt").reply().await.text(), content);
            let by_attribute = gateway.get(&format!("/get_by_attribute/{}/FilePath/{path}", container.id));
            assert_eq!(
                by_attribute
                    .header("If-Modified-Since", "Fri, 01 Jan 2100 00:00:00 GMT")
                    .reply()
                    .await
                    .text(),
                content
            );
            assert!(super::zip::entries(&container, "/").await.contains(&("a.txt".into(), content.into())));
        }
    })
    .await;
}
