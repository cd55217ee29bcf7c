//! `webhook`

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection, StreamOwned};
use saltus_sdk::{Event, Notice, Spec};
use saltus_test_needs::needs;
use saltus_test_support::{Value, Workspace, json};

use crate::receiver::Receiver;
use crate::{
    at, call_until, certificates, faults, has_recovered, reported, send, sender, wait_for_fault,
};

fn field(receiver: &Receiver, name: &str) -> Vec<Value> {
    receiver.requests().iter().map(|request| request.body[name].clone()).collect()
}

fn ids(receiver: &Receiver) -> Vec<String> {
    receiver.requests().iter().map(|request| request.headers["idempotency-key"].clone()).collect()
}

#[test]
fn an_alarm_goes_out_once_as_it_begins_and_its_end_only_if_asked_for() {
    for ends in [false, true] {
        let receiver = Receiver::start(|_, _| Some(204));
        let params = json!({"url": receiver.url(), "ends": ends, "kinds": ["slowing"]});
        let mut node = sender("webhook", params).start().unwrap();
        send(&mut node, "blink", 1.0);
        let began = Event::new("slowing", at(2.0)).with("text", "\"Жанна\"\r\n").began();
        node.feed_event("in", began.clone(), at(12.0));
        node.run().unwrap();
        let request = receiver.wait_for(1).remove(0);
        assert_eq!(request.start, "POST /alarm HTTP/1.1");
        assert_eq!(request.headers["content-type"], "application/json");
        assert_eq!(request.body["text"], "\"Жанна\"\r\n");
        assert_eq!(request.body["ongoing"], true);
        node.feed_event("in", began.ended(at(32.0)), at(33.0));
        node.finish().unwrap();
        assert_eq!(field(&receiver, "duration"), [0.0, 30.0][..1 + usize::from(ends)]);
        assert!(field(&receiver, "decided_at").iter().all(|time| time == 12.0));
        assert_eq!(faults(&node), [""; 0]);
    }
}

#[test]
fn a_repeat_has_the_same_id_and_events_keep_their_order() {
    let receiver = Receiver::start(|_, earlier| Some(if earlier < 2 { 503 } else { 200 }));
    let mut node = sender("webhook", json!({"url": receiver.url()})).start().unwrap();
    send(&mut node, "first", 1.0);
    send(&mut node, "second", 2.0);
    node.finish().unwrap();
    assert_eq!(field(&receiver, "kind"), ["first", "first", "first", "second"]);
    let ids = ids(&receiver);
    assert!(ids[0] == ids[1] && ids[1] == ids[2] && ids[2] != ids[3], "{ids:?}");
    assert_eq!([reported(&node, "delivered"), reported(&node, "undelivered")], [2, 0]);
}

#[test]
fn the_same_event_of_another_run_has_another_id() {
    let receiver = Receiver::start(|_, _| Some(200));
    for _ in 0..2 {
        let mut node = sender("webhook", json!({"url": receiver.url()})).start().unwrap();
        send(&mut node, "slowing", 1.0);
        node.finish().unwrap();
    }
    assert_ne!(ids(&receiver)[0], ids(&receiver)[1]);
}

#[test]
fn an_outage_is_a_fault_until_what_waited_through_a_reload_is_delivered() {
    let is_up = Arc::new(AtomicBool::new(false));
    let seen = is_up.clone();
    let receiver =
        Receiver::start(move |_, _| Some(if seen.load(Ordering::SeqCst) { 200 } else { 502 }));
    let mut node = sender("webhook", json!({"url": receiver.url()})).start().unwrap();
    send(&mut node, "slowing", 1.0);
    wait_for_fault(&mut node, 1.0, "it answers 502 Bad Gateway");
    node.reload().unwrap();
    is_up.store(true, Ordering::SeqCst);
    call_until(&mut node, 2.0, "the recovery", has_recovered);
    node.finish().unwrap();
    assert!(ids(&receiver).iter().all(|id| *id == ids(&receiver)[0]));
    assert_eq!([reported(&node, "delivered"), reported(&node, "undelivered")], [1, 0]);
}

#[test]
fn waiting_events_reach_a_successor_that_is_given_no_state() {
    let (silent, working) = (Receiver::start(|_, _| None), Receiver::start(|_, _| Some(200)));
    let start = |url| sender("webhook", json!({"url": url})).run(|run| run.id = u64::MAX).start();
    let mut old = start(silent.url()).unwrap();
    send(&mut old, "slowing", 1.0);
    silent.wait_for(1);
    old.instance().save().unwrap();
    start(working.url()).unwrap().finish().unwrap();
    assert_eq!(ids(&working), ids(&silent));
}

#[test]
fn an_event_that_the_receiver_chokes_on_does_not_block_the_next() {
    for status in [400, 500] {
        let receiver = Receiver::start(move |got, _| {
            Some(if got.body["kind"] == "odd" { status } else { 200 })
        });
        let mut node = sender("webhook", json!({"url": receiver.url()})).start().unwrap();
        send(&mut node, "odd", 1.0);
        send(&mut node, "slowing", 2.0);
        call_until(&mut node, 2.0, "the delivery", |node| reported(node, "delivered") == 1);
        assert_eq!(reported(&node, "undelivered"), u8::from(status == 400));
        assert!(faults(&node)[0].contains(&status.to_string()));
    }
}

#[test]
fn a_silent_receiver_times_out_and_its_events_are_given_up_in_the_end() {
    let receiver = Receiver::start(|_, _| None);
    let params = json!({"url": receiver.url(), "timeout_s": 0.1, "retry_for_s": 1});
    let mut node = sender("webhook", params).start().unwrap();
    send(&mut node, "slowing", 1.0);
    call_until(&mut node, 1.0, "the loss", |node| reported(node, "undelivered") == 1);
    let is_loss = |notice: &Notice| matches!(notice, Notice::Failure(text, _) if text.contains("does not answer"));
    assert!(node.notices().iter().any(is_loss), "{:?}", node.notices());
    // Pauses of 0.25, 0.5 and 1 s leave room for no more.
    assert!(receiver.requests().len() <= 4);
}

#[test]
fn the_end_does_not_wait_for_a_try_that_is_going_on() {
    let receiver = Receiver::start(|_, _| None);
    let params = json!({"url": receiver.url(), "timeout_s": 600, "end_wait_s": 0.1});
    let mut node = sender("webhook", params).start().unwrap();
    send(&mut node, "slowing", 1.0);
    receiver.wait_for(1);
    node.finish().unwrap();
    assert!(faults(&node)[0].ends_with("it has not confirmed them, and the run has ended"));
    assert_eq!(reported(&node, "undelivered"), 1);
}

#[test]
fn a_redirect_is_not_followed() {
    let receiver = Receiver::start(|_, _| Some(302));
    let mut node = sender("webhook", json!({"url": receiver.url()})).start().unwrap();
    send(&mut node, "slowing", 1.0);
    wait_for_fault(&mut node, 1.0, "302");
    assert!(receiver.requests().iter().all(|request| request.start.contains("/alarm")));
}

#[test]
fn faults_of_other_nodes_are_sent_if_asked_for() {
    for is_asked in [false, true] {
        let receiver = Receiver::start(|_, _| Some(200));
        let builder = sender("webhook", json!({"url": receiver.url(), "faults": is_asked}));
        let mut node = builder.input("faults", Spec::events()).start().unwrap();
        for kind in ["fault", "reload", "absence"] {
            let mut event = Event::new(kind, at(1.0));
            event.node = "amplifier".into();
            node.feed_event("faults", event, at(1.0));
        }
        node.finish().unwrap();
        assert_eq!(field(&receiver, "kind"), ["fault"][..usize::from(is_asked)]);
    }
}

fn tls_receiver(work: &Workspace, name: &str) -> (Receiver, String) {
    certificates::make(work, name);
    let chain = vec![CertificateDer::from_pem_file(work.path("server.pem")).unwrap()];
    let key = PrivateKeyDer::from_pem_file(work.path("server.key")).unwrap();
    #[allow(deprecated, reason = "it is the only provider in the build")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config =
        ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = config.unwrap().with_no_client_auth().with_single_cert(chain, key);
    let config = Arc::new(config.unwrap());
    let wrap = move |tcp| StreamOwned::new(ServerConnection::new(config.clone()).unwrap(), tcp);
    let receiver = Receiver::start_with(wrap, |_, _| Some(200));
    let url = receiver.url().replace("http", "https");
    (receiver, url)
}

#[needs(openssl)]
#[test]
fn tls_delivers_only_to_a_trusted_certificate_of_the_right_name() {
    for (name, ca, flaw) in [
        ("IP:127.0.0.1", "ca.pem", None),
        ("IP:127.0.0.1", "other-ca.pem", Some("an authority that is not trusted")),
        ("DNS:localhost", "ca.pem", Some("is for another name")),
    ] {
        let work = Workspace::new();
        let (receiver, url) = tls_receiver(&work, name);
        let params = json!({"url": url, "ca_file": work.path(ca)});
        let mut node = sender("webhook", params).start().unwrap();
        send(&mut node, "slowing", 1.0);
        match flaw {
            Some(flaw) => wait_for_fault(&mut node, 1.0, flaw),
            None => node.finish().unwrap(),
        }
        assert_eq!(receiver.requests().len(), usize::from(flaw.is_none()));
    }
}

#[test]
fn a_mistake_is_refused_without_repeating_what_may_be_secret() {
    let receiver = Receiver::start(|_, _| Some(200));
    let (url, port) = (receiver.url(), receiver.port);
    for (params, text) in [
        (json!({}), "needs `url` or `url_env`"),
        (json!({"url": format!("127.0.0.1:{port}/hush")}), "usable URL"),
        (json!({"url": format!("http://127.0.0.1:{port}hush/")}), "usable URL"),
        (json!({"url": format!("{url} hush")}), "usable URL"),
        (json!({"url": format!("http://me:hush@127.0.0.1:{port}/")}), "a user or a password"),
        (json!({"url": url, "token_env": "hush"}), "the name of an environment variable"),
        (json!({"url": url, "token_env": "SALTUS_TEST_UNSET"}), "SALTUS_TEST_UNSET, which"),
        (json!({"url": url, "token_header": "X-Key"}), "no `token_env`"),
        (json!({"url": url, "ca_file": "Cargo.toml"}), "has no TLS"),
        (json!({"url": url.replace("http", "https"), "ca_file": "Cargo.toml"}), "no certificate"),
    ] {
        let error = format!("{:?}", sender("webhook", params).start().err());
        assert!(error.contains(text) && !error.contains("hush"), "{text}: {error}");
    }
}
