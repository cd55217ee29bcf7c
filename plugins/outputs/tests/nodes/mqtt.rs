//! `mqtt_sink`

use std::net::TcpListener;

use saltus_sdk::Event;
use saltus_test_needs::needs;
use saltus_test_support::{Workspace, json};

use crate::mosquitto::Mosquitto;
use crate::{
    at, call_until, certificates, faults, has_recovered, reported, send, sender, wait_for_fault,
};

const OPEN: &str = "allow_anonymous true";

fn url(port: u16) -> String {
    format!("mqtt://127.0.0.1:{port}")
}

#[needs(mosquitto)]
#[test]
fn events_of_any_size_reach_a_subscriber_in_both_versions() {
    for version in ["v5", "v3.1.1"] {
        let work = Workspace::new();
        let broker = Mosquitto::start(&work, OPEN);
        broker.subscribe(&[]);
        let params = json!({"url": url(broker.port), "topic": "ward/койка", "version": version});
        let mut node = sender("mqtt_sink", params).start().unwrap();
        // A packet's length takes one more byte from 16,384 on, and again from 2,097,152.
        let texts = [1, 20_000, 2_100_000].map(|bytes| "x".repeat(bytes));
        for text in &texts {
            node.feed_event("in", Event::new("note", at(1.0)).with("text", &**text), at(1.0));
        }
        node.finish().unwrap();
        assert_eq!(faults(&node), [""; 0]);
        let got = broker.collect(3, &[]);
        for ((topic, event), text) in got.iter().zip(&texts) {
            assert!(topic == "ward/койка" && event["text"] == **text && event["onset"] == 1.0);
        }
        assert_ne!(got[0].1["message_id"], got[1].1["message_id"]);
    }
}

#[needs(mosquitto)]
#[test]
fn events_wait_for_a_broker_that_is_restarted() {
    let work = Workspace::new();
    let mut broker = Mosquitto::start(&work, OPEN);
    broker.subscribe(&[]);
    let mut node = sender("mqtt_sink", json!({"url": url(broker.port)})).start().unwrap();
    send(&mut node, "before", 1.0);
    call_until(&mut node, 1.0, "the delivery", |node| reported(node, "delivered") == 1);
    broker.stop();
    send(&mut node, "during", 2.0);
    wait_for_fault(&mut node, 2.0, "connection refused");
    node.reload().unwrap();
    broker.resume();
    call_until(&mut node, 3.0, "the recovery", has_recovered);
    node.finish().unwrap();
    let kinds: Vec<_> = broker.collect(2, &[]).into_iter().map(|m| m.1["kind"].clone()).collect();
    assert_eq!(kinds, ["before", "during"]);
}

#[needs(mosquitto)]
#[test]
fn a_refused_login_is_a_fault_before_any_event() {
    let work = Workspace::new();
    let broker = Mosquitto::start(&work, "allow_anonymous false");
    for version in ["v5", "v3.1.1"] {
        let params = json!({"url": url(broker.port), "version": version});
        wait_for_fault(&mut sender("mqtt_sink", params).start().unwrap(), 0.0, "not authorized");
    }
}

#[needs(mosquitto)]
#[test]
fn a_forbidden_topic_is_a_fault_and_no_delivery() {
    let work = Workspace::new();
    work.write("acl", "topic readwrite allowed\n");
    let broker = Mosquitto::start(&work, &format!("{OPEN}\nacl_file acl"));
    let mut node = sender("mqtt_sink", json!({"url": url(broker.port)})).start().unwrap();
    send(&mut node, "slowing", 1.0);
    wait_for_fault(&mut node, 1.0, "not authorized");
    assert_eq!(reported(&node, "delivered"), 0);
}

#[needs(mosquitto, openssl)]
#[test]
fn tls_publishes_only_to_a_trusted_broker() {
    let work = Workspace::new();
    certificates::make(&work, "IP:127.0.0.1");
    let broker =
        Mosquitto::start(&work, &format!("{OPEN}\ncertfile server.pem\nkeyfile server.key"));
    let start = |ca| {
        let url = url(broker.port).replace("mqtt", "mqtts");
        sender("mqtt_sink", json!({"url": url, "ca_file": work.path(ca)})).start().unwrap()
    };
    let ca = work.path("ca.pem");
    let trust = ["--cafile", ca.to_str().unwrap()];
    broker.subscribe(&trust);
    let (mut doubting, mut trusting) = (start("other-ca.pem"), start("ca.pem"));
    send(&mut doubting, "withheld", 1.0);
    wait_for_fault(&mut doubting, 1.0, "an authority that is not trusted");
    send(&mut trusting, "slowing", 1.0);
    trusting.finish().unwrap();
    assert_eq!(broker.collect(1, &trust)[0].1["kind"], "slowing");
}

#[test]
fn a_broker_that_says_nothing_times_out() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let params = json!({"url": url(silent.local_addr().unwrap().port()), "timeout_s": 0.2});
    let mut node = sender("mqtt_sink", params).start().unwrap();
    let has_timed_out = |node: &_| faults(node).iter().any(|f| f.ends_with("it does not answer"));
    call_until(&mut node, 0.0, "the timeout", has_timed_out);
}

#[test]
fn a_mistake_is_refused_without_repeating_what_may_be_secret() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = url(silent.local_addr().unwrap().port());
    for (params, text) in [
        (json!({"url": url.replace("//", "//me:hush@")}), "more than a host and a port"),
        (json!({"url": format!("{url}/ward")}), "more than a host and a port"),
        (json!({"url": url.replace("mqtt", "http")}), "mqtt://HOST:PORT"),
        (json!({"url": url, "topic": "ward/#"}), "wildcards"),
        (json!({"url": url, "topic": "x".repeat(65_536)}), "65,535 bytes"),
        (json!({"url": url, "password_env": "hush"}), "no `username`"),
    ] {
        let error = format!("{:?}", sender("mqtt_sink", params).start().err());
        assert!(error.contains(text) && !error.contains("hush"), "{text}: {error}");
    }
}
