//! A graceful stop.
#![cfg(unix)]

use tokio::{io::AsyncWriteExt, net::TcpStream};

use crate::{signed::by_hand::*, support::*};

#[tokio::test]
async fn a_stop_turns_new_callers_away_and_finishes_the_requests_under_way() {
    on_each_backend_with(&[], async |mut gateway| {
        let account = gateway.unbound_account().await;
        let (handle, file) = (gateway.storage.new_handle(), random_bytes(1, 12 * MIB));
        account.init_upload(&handle, file.len(), 1).await.expect(200);
        let (content_type, form) = part_form(&account, &handle, &file).await;
        let (before, after) = form.split_at(11 * MIB);
        let spool = gateway.storage.data_dir().join("spool");

        let mut upload = begin_post(&gateway, "/api/v1/upload", &content_type, form.len(), before).await;
        eventually("the part is arriving", async || files_under(&spool).values().sum::<u64>() > 0).await;
        gateway.signal("TERM").await;
        eventually("it takes no new callers", async || TcpStream::connect(gateway.address()).await.is_err())
            .await;
        upload.write_all(after).await.unwrap();
        let head = read_head(&mut upload).await;
        assert!(head.starts_with("HTTP/1.1 200"), "{head}");
        assert!(gateway.exit_status().await.success());

        gateway.restart().await;
        account.upload_status(&handle).await.expect(200);
        assert_same_bytes(&gateway.download(&handle).await, &file);
    })
    .await;
}

#[tokio::test]
async fn an_idle_connection_does_not_hold_up_a_stop() {
    for signal in ["TERM", "INT"] {
        let mut gateway = Gateway::start(&[]).await;
        let mut idle = TcpStream::connect(gateway.address()).await.unwrap();
        idle.write_all(b"HEAD /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n").await.unwrap();
        assert!(read_head(&mut idle).await.starts_with("HTTP/1.1 200"));
        gateway.signal(signal).await;
        assert!(gateway.exit_status().await.success());
    }
}
