//! Version 1 of the binary interface, which built plugins rely on. Only additions may touch this.

use abi_stable::StableAbi;
use abi_stable::abi_stability::PrefixStableAbi;
use abi_stable::type_layout::{TLData, TypeLayout};
use saltus_sdk::abi::{Call, Header, RawInput, RawOutput, Stretch, TablePrefix};

fn fields(layout: &TypeLayout) -> Vec<&'static str> {
    let fields = match layout.data() {
        TLData::Struct { fields } => fields,
        TLData::PrefixType(prefix) => prefix.fields,
        other => panic!("{other:?} is no struct"),
    };
    fields.iter().map(|field| field.name()).collect()
}

fn shape<T: StableAbi>() -> (usize, Vec<&'static str>) {
    (size_of::<T>(), fields(T::LAYOUT))
}

#[test]
#[cfg(target_pointer_width = "64")]
fn the_structs_of_a_call_are_as_they_were_released() {
    let input = vec!["values", "events", "index", "steps", "lag", "gap"];
    let call = vec!["inputs", "outputs", "until", "now", "progress", "ended", "notices"];
    assert_eq!(shape::<RawInput>(), (64, input));
    assert_eq!(shape::<Stretch>(), (16, vec!["steps", "gap"]));
    assert_eq!(shape::<RawOutput>(), (104, vec!["values", "stretches", "events", "index"]));
    assert_eq!(shape::<Call>(), (96, call));
}

#[test]
fn the_table_has_only_grown_and_the_versions_that_loading_compares_stand() {
    let released = [
        "describe", "create", "start", "process", "finish", "save", "restore", "destroy", "ability",
    ];
    assert!(fields(<TablePrefix as PrefixStableAbi>::LAYOUT).starts_with(&released));
    assert_eq!((Header::INTERFACE, env!("CARGO_PKG_VERSION_MAJOR")), (1, "1"));
}
