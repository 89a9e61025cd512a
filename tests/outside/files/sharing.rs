//! Public files, their pages and their share fields.

use super::*;

#[track_caller]
fn field(file: &Value, label: &str) -> String {
    let found = file["share_fields"].as_array().unwrap().iter().find(|field| field["label"] == label);
    text(&found.unwrap_or_else(|| panic!("no {label} in {file}"))["value"])
}

#[tokio::test]
async fn a_file_has_a_page_only_while_it_is_public_and_only_by_its_long_id() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let private = user.store("holiday.png", b"hello", &[]).await;
    let (id, short_id) = (&private["id"], text(&private["short_id"]));
    let (page, content) = (format!("/file/{short_id}"), format!("/file/{short_id}/content"));
    assert!(short_id.len() >= 22);
    assert_eq!(private["share_fields"], json!([]));

    for (is_public, status) in [(false, 404), (true, 200), (false, 404), (true, 200)] {
        user.change(id, json!({"is_public": is_public})).await.expect(200);
        gateway.get(&page).reply().await.expect(status);
        gateway.get(&content).reply().await.expect(status);
    }
    gateway.get(&format!("/file/{id}")).reply().await.expect(404);
    gateway.get(&format!("/file/{id}/content")).reply().await.expect(404);
    gateway.get(&file_path(id)).reply().await.expect(401);

    let file = user.file(id).await;
    let labels =
        ["Page Link", "HTML Code", "Forum Code", "Embed HTML Code", "Embed Forum Code", "Direct Link"];
    assert_eq!(members(&file["share_fields"], "label"), labels);
    assert_eq!(field(&file, "Page Link"), format!("{}{page}", gateway.url));
    let shown = gateway.get(&page).reply().await.expect_mention("holiday.png").expect_mention(&content);
    assert!(shown.header("content-type").starts_with("text/html"));
    assert!(!shown.text().contains(&user.account.id));
}

#[tokio::test]
async fn a_name_stays_text_in_pages_html_code_forum_code_and_headers() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let name = "\"><script>alert(1)</script>' onload='x [/url][img]x[/img] &amp;.png";
    let file = user.store(name, b"hello", &PUBLIC).await;

    let page = fetch(&field(&file, "Page Link")).await.expect(200).text();
    for html in [page, field(&file, "HTML Code"), field(&file, "Embed HTML Code")] {
        assert!(html.contains("alert(1)"), "{html}");
        assert!(
            ["<script>alert", "\"><script", "' onload='", " &amp;.png"].iter().all(|raw| !html.contains(raw)),
            "{html}"
        );
    }
    let forum = field(&file, "Forum Code");
    assert_eq!((forum.matches('[').count(), forum.matches(']').count()), (2, 2), "{forum}");
    assert_eq!(saved_name(&fetch(&text(&file["url"])).await), name);
}

#[tokio::test]
async fn uploaded_markup_is_never_shown_on_our_origin() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    for (name, declared, disposition) in [
        ("page.html", "", "attachment"),
        ("drawing.svg", "", "attachment"),
        ("feed.xml", "", "attachment"),
        ("photo.png", "TEXT/HTML; charset=utf-8", "attachment"),
        ("photo.png", "", "inline"),
    ] {
        let file =
            user.store(name, b"<script>alert(1)</script>", &[PUBLIC[0], ("mime_type", declared)]).await;
        for url in [text(&file["url"]), text(&user.link(&file["id"]).await["url"]), content_path(&file["id"])]
        {
            let reply = user.get(&url).reply().await.expect(200);
            assert_eq!(reply.header("x-content-type-options"), "nosniff");
            assert!(reply.header("content-disposition").starts_with(disposition), "{reply:?}");
        }
        let asked = user.get(&content_path(&file["id"])).query(&[("download", "true")]).reply().await;
        assert!(asked.header("content-disposition").starts_with("attachment"));
    }
}
