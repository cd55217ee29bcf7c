//! Who gets data, and what is taken for data.

use std::process::Command;

use saltus_sdk::{Channel, Rate, Spec, Time};
use saltus_test_needs::needs;
use saltus_test_support::{Running, Workspace, json, wait_for};
use saltus_zenoh::payload::{Body, Description, MOST_BYTES, Message};
use zenoh::Wait;
use zenoh::qos::CongestionControl;

use crate::machines::Machine;
use crate::ward::{Ward, example};

/// Makes `NAME.key` and `NAME.pem`, signed by `authority` or else an authority itself.
fn certify(files: &Workspace, name: &str, authority: Option<&str>) {
    let mut arguments = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 1 -subj /CN={name} \
         -keyout {name}.key -out {name}.pem"
    );
    if let Some(authority) = authority {
        arguments += &format!(
            " -CA {authority}.pem -CAkey {authority}.key -addext basicConstraints=CA:FALSE \
             -addext subjectAltName=IP:10.0.1.1,IP:10.0.2.1"
        );
    }
    let mut openssl = Command::new("openssl");
    Running::start(openssl.args(arguments.split(' ')).current_dir(files.path(""))).wait().success();
}

#[needs(netns)]
#[test]
fn under_mutual_tls_only_a_peer_with_the_wards_certificate_gets_data() {
    let ward = Ward::new(json!({}));
    for (authority, name) in [("ward-ca", "machine"), ("other-ca", "other")] {
        certify(&ward.files, authority, None);
        certify(&ward.files, name, Some(authority));
    }
    let config = std::fs::read_to_string(example("zenoh.json5")).unwrap();
    ward.files.write("member.json5", &config);
    ward.files.write("foreign.json5", config.replace("machine.", "other."));
    ward.files
        .write("bare.json5", "{transport: {link: {tls: {root_ca_certificate: 'ward-ca.pem'}}}}");
    let _running = [
        ward.start_server("server", "--set config=member.json5 --set listen=tls/0.0.0.0:7447"),
        ward.start_bedside("bed", "--set config=member.json5 --set server=tls/10.0.1.1:7447"),
    ];
    let desk = ward.server.neighbour(2);
    let station = |name: &str| {
        let options = format!("--set config={name}.json5 --set server=tls/10.0.2.1:7447");
        ward.start_station(&desk, name, &options)
    };
    let strangers = ["bare", "foreign"].map(|name| (name, station(name)));
    let member = station("member");
    ward.files.wait_for_event("member", "recording", 2);
    for (name, _) in &strangers {
        ward.wait_for_fault(name, "nothing is coming in on `ward/bed-1/eeg`");
    }
    let attempts = desk.connection_attempts();
    wait_for("more attempts", || (desk.connection_attempts() > attempts + 8).then_some(()));
    member.interrupt().success();
    assert!(ward.files.stats("member")["signal_s"].as_f64().unwrap() > 1.0);
    for (name, stranger) in strangers {
        stranger.interrupt().success();
        assert_eq!(ward.files.stats(name)["signal_s"], 0.0);
        assert!(ward.files.events(name).iter().all(|event| event["kind"] == "fault"));
    }
}

const RECEIVER: &str = "
version: 1
nodes:
  eeg:
    type: zenoh_subscribe
    params:
      {key: eeg, labels: [Cz], rate_hz: 2, listen: [tcp/127.0.0.1:7447], ends_with_publisher: true}
  dump: {type: dump, input: eeg, params: {path: received.f32}}
";

fn payload(body: Body) -> Vec<u8> {
    Message { sender: 1, trouble: String::new(), body }.encode().unwrap()
}

/// Plays a faulty publisher, on the loopback of the namespace that the test was started in.
fn publish_good_and_bad_payloads() {
    let config = "{mode: 'client', connect: {endpoints: ['tcp/127.0.0.1:7447']},
                   scouting: {multicast: {enabled: false}}}";
    let session = zenoh::open(zenoh::Config::from_json5(config).unwrap()).wait().unwrap();
    let publisher = session.declare_publisher("eeg").congestion_control(CongestionControl::Block);
    let publisher = publisher.wait().unwrap();
    wait_for("the subscriber", || {
        publisher.matching_status().wait().unwrap().matching().then_some(())
    });
    let spec = Spec::signal(Rate::whole(2), [Channel::new("Cz", "uV")]);
    let (lag, idle, recent) = (Time::ZERO, Time::ZERO, Default::default());
    let about = Description { recording: 1, spec, speed: 1.0, lag, idle, recent };
    let steps =
        |index, steps, values: &[f32]| payload(Body::Steps { index, steps, values: values.into() });
    for bytes in [
        payload(Body::Description(Box::new(about))),
        steps(0, 2, &[1.0, 2.0]),
        b"not ours".into(),
        vec![0; MOST_BYTES + 1],
        steps(2, 1, &[3.0])[..20].into(),
        steps(2, 2, &[3.0]),
        steps(2, 1, &[f32::INFINITY]),
        steps(1 << 40, 1, &[3.0]),
        payload(Body::Notices(Default::default())),
        steps(3, 1, &[4.0]),
        steps(3, 2, &[4.0, 5.0]),
        payload(Body::End),
    ] {
        publisher.put(bytes).wait().unwrap();
    }
    // The test ends this process, once the subscriber has had everything.
    std::thread::park();
}

#[needs(netns)]
#[test]
fn malformed_and_oversized_payloads_are_refused_and_counted() {
    const AS_PUBLISHER: &str = "SALTUS_TEST_AS_PUBLISHER";
    if std::env::var_os(AS_PUBLISHER).is_some() {
        return publish_good_and_bad_payloads();
    }
    let (files, machine) = (Workspace::new(), Machine::new());
    files.write("graph.yaml", RECEIVER);
    let receiver = machine.saltus(&files, &["run", "graph.yaml", "--out", "out"]);
    machine.wait_until_listening();
    let mut this_test = machine.command(std::env::current_exe().unwrap());
    let _publisher = Running::start(this_test.arg("access::malformed_").env(AS_PUBLISHER, "1"));
    receiver.wait().success().says("a payload was refused");
    assert_eq!(files.stats("out")["nodes"]["eeg"]["report"]["refused_payloads"], 7);
    let expected = [1.0, 2.0, f32::NAN, 4.0, 5.0].map(f32::to_le_bytes);
    assert_eq!(files.read("out/received.f32"), expected.concat());
}
