//! No credential reaches the log, at its most talkative.

use super::*;

/// The longest stretch of characters that a token, a key, a handle or a signature could be made of.
fn longest_word(log: &str) -> &str {
    log.split(|c: char| !c.is_ascii_alphanumeric()).max_by_key(|word| word.len()).unwrap()
}

#[tokio::test]
async fn no_token_key_or_signature_reaches_the_log() {
    on_each_backend_with(&FLAGS, async |gateway| {
        let (owned, other) = (Belongings::new(&gateway).await, gateway.user().await);
        let file = other.store("a", &random_bytes(1, MIB), &[]).await;
        let link = text(&other.link(&file["id"]).await["url"]);
        fetch(&link).await.expect(200);
        fetch(&format!("{link}0")).await.expect(403);
        gateway.get(&format!("/s5/account?auth_token={}", other.token)).reply().await.expect(200);
        gateway.get(&format!("/no/such/route?auth_token={}", other.token)).reply().await.expect(404);
        let (mistyped, operator) = (format!("{}0", other.token), ADMIN_TOKEN.to_owned());
        let [mistyped, operator] =
            [mistyped, operator].map(|token| User::holding(token, other.account.clone()));
        for route in routes(&gateway).await {
            for user in [&other, &mistyped, &operator, &owned.owner] {
                owned.ask_as(user, &route).await;
            }
        }

        let log = gateway.log().replace(&owned.owner.account.id, "an account") + &gateway.stdout();
        assert!(log.contains("answered") && log.contains("refused"));
        for secret in [ADMIN_TOKEN, s3_keys().1, &other.token, &owned.owner.token, "X-Amz-"] {
            assert!(!log.contains(secret), "{secret} is in the log");
        }
        // The name of a test's database has 32 digits.
        assert!(longest_word(&log).len() <= 32, "{} is in the log", longest_word(&log));
    })
    .await;
}
