//! Tells from a channel's label what it records and where.

mod series;

use std::collections::HashSet;

use series::Numbering;

/// What a channel records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Eeg,
    /// An ear, mastoid or other reference electrode, with no scalp electrode against it.
    Reference,
    Ecg,
    Eog,
    Emg,
    /// Triggers, status bits, counters and clocks.
    Marker,
    /// Any other known sensor: breathing, oxygen, movement.
    Other,
    Unknown,
}

/// An understood label.
///
/// Electrodes are spelled as in the 10-10 system, so `EEG T3-REF` and `t7` name the same one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub kind: Kind,
    pub electrode: Option<String>,
    /// The second electrode of a derivation such as `Fp1-F7` or `C3-M2`.
    pub against: Option<String>,
}

/// Found anywhere in a word, as in `VEOG` and `EEGEKG1`.
const FRAGMENTS: [(Kind, &[&str]); 4] = [
    (Kind::Ecg, &["ECG", "EKG", "ЭКГ"]),
    (Kind::Eog, &["EOG", "ЭОГ"]),
    (Kind::Emg, &["EMG", "ЭМГ"]),
    (Kind::Marker, &["TRIG", "MARK", "ANNOT", "STATUS", "EVENT", "PHOTIC", "TIMESTAMP"]),
];

/// Whole words, with or without a number after them.
const WORDS: [(Kind, &str); 6] = [
    (Kind::Ecg, "HEART CARDIO"),
    (Kind::Eog, "LOC ROC EO EYE EYES LEYE REYE LUE RAE PG"),
    (Kind::Emg, "EM CHIN LEG ARM SUBMENTAL MASSETER"),
    (
        Kind::Marker,
        "STI STIM SYNC MK MKR TRG PHO TIME INDEX COUNTER PACKET DIG DIGITAL TTL INTERPOLATED",
    ),
    (
        Kind::Other,
        "RESP RES RESPIRATION AIR AIRFLOW FLOW NASAL THOR THORAX CHEST ABD ABDO ABDOMEN SNORE \
         SAO SPO OSAT OX ETCO CO PLETH PPG PULSE HR IBI TEMP TEMPERATURE GSR EDA POSITION LIGHT \
         SOUND MIC AUDIO ACC ACCX ACCY ACCZ ACCEL GYRO GYROX GYROY GYROZ BATTERY ANALOG AUX DC \
         MISC ERG PLET VNS ATM BURSTS SUPPR IMPEDANCE USED UNUSED ACCELEROMETER MOT MOTION \
         HEADBANDON",
    ),
    (Kind::Other, DERIVED),
];

/// What a device works out from an electrode, and labels with its name: `CQ_AF3`, `Alpha_TP9`.
const DERIVED: &str = "CQ RAWCQ EQ HSI QUALITY CONTACT IMP IMPEDANCE IMPEDANCES POW POWER PSD FFT \
    DELTA THETA ALPHA BETA BETAL BETAH GAMMA AEEG";
/// Words beside an electrode that leave it the electrode's own signal.
const PLAIN: &str = "EEG ЭЭГ REF LE RE AV AVG AR CAR POL RAW ORG CH UV";

/// Those of the 10-10 system, then those that the 10-5 system puts between them.
const ROWS: &str = "Fp AF F FT FC T C TP CP P PO O I Sp \
    AFp AFF FFT FFC FTT FCC TTP CCP TPP CPP PPO POO OI";
const EARS: [&str; 4] = ["A1", "A2", "M1", "M2"];
const RENAMED: [(&str, &str); 4] = [("T3", "T7"), ("T4", "T8"), ("T5", "P7"), ("T6", "P8")];
/// With this many named electrodes, numbered inputs are spares or a grid. A numbered cap may name
/// one: its reference.
const NAMED: usize = 2;
/// Fewer named electrodes than this are additions to a larger cap that has only numbers.
const NAMED_CAP: usize = 8;

impl Label {
    pub fn parse(text: &str) -> Self {
        let text = text.to_uppercase();
        let words: Vec<_> = text.split(|c: char| !c.is_alphanumeric()).collect();
        if let Some(kind) = words.iter().find_map(|word| other_kind(word)) {
            return Self { kind, electrode: None, against: None };
        }
        let bare = words.iter().map(|word| word.strip_prefix("EEG").unwrap_or(word));
        let mut electrodes = bare.flat_map(electrodes);
        let (electrode, against) = (electrodes.next(), electrodes.next());
        let on_scalp = |name: &String| !EARS.contains(&name.as_str());
        let first = words.iter().find(|word| !["", "EEG"].contains(word)).copied().unwrap_or("");
        let kind = if ["E1", "E2"].contains(&first) && electrode.is_some() {
            // The sleep scoring manual's eye leads, as in `E1-M2`.
            return Self { kind: Kind::Eog, electrode: None, against: None };
        } else if electrode.iter().chain(&against).any(on_scalp) {
            Kind::Eeg
        } else if electrode.is_some() || ["REF", "GND", "CMS", "DRL"].contains(&first) {
            Kind::Reference
        } else if words.iter().any(|word| word.starts_with("EEG") || word.starts_with("ЭЭГ")) {
            Kind::Eeg
        } else {
            Kind::Unknown
        };
        Self { kind, electrode, against }
    }

    /// Whether this is a derivation between two scalp electrodes.
    pub fn is_bipolar(&self) -> bool {
        let on_scalp = |name: &Option<String>| name.as_deref().is_some_and(|n| !EARS.contains(&n));
        on_scalp(&self.electrode) && on_scalp(&self.against)
    }
}

fn stem(word: &str) -> &str {
    word.trim_end_matches(|c: char| c.is_ascii_digit())
}

/// Whether a word, without any number after it, is one of `words`.
fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| known == stem(word))
}

fn other_kind(word: &str) -> Option<Kind> {
    let by_fragment = FRAGMENTS.iter().find(|(_, parts)| parts.iter().any(|p| word.contains(p)));
    let by_word = || WORDS.iter().find(|(_, words)| is_among(word, words));
    by_fragment.map(|found| found.0).or_else(|| by_word().map(|found| found.0))
}

/// The electrodes that an upper-case word names: none, one, or two run together as in `C3A2`.
fn electrodes(word: &str) -> Vec<String> {
    // Labels typed on a Russian keyboard have Cyrillic letters that look like the Latin ones.
    let latin = |c| "АСМОРТ".chars().zip("ACMOPT".chars()).find(|p| p.0 == c).map_or(c, |p| p.1);
    let word: String = word.chars().map(latin).collect();
    let pair = |at| {
        let (first, second) = word.split_at_checked(at)?;
        Some(vec![electrode(first)?, electrode(second)?])
    };
    electrode(&word).map(|name| vec![name]).or_else(|| (2..=4).find_map(pair)).unwrap_or_default()
}

fn electrode(word: &str) -> Option<String> {
    if EARS.contains(&word) {
        return Some(word.to_owned());
    }
    if let Some((_, modern)) = RENAMED.iter().find(|(old, _)| *old == word) {
        return Some((*modern).to_owned());
    }
    ROWS.split(' ').find_map(|row| {
        let place = word.strip_prefix(&row.to_uppercase())?;
        let column = place.strip_suffix('H').unwrap_or(place);
        let known = place == "Z" || (1..=10).any(|number| column == number.to_string());
        known.then(|| format!("{row}{}", place.to_lowercase()))
    })
}

/// Why a channel is not taken for EEG.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Exclusion {
    /// Its label says that it records something else, or does not say what it records.
    Kind(Kind),
    /// It is worked out from an electrode, as contact quality and band power are.
    Derived,
    /// It has only a number, and other channels name their electrodes.
    Numbered,
}

impl Exclusion {
    /// A few words for the user.
    pub fn reason(self) -> &'static str {
        match self {
            Self::Kind(Kind::Reference) => "a reference electrode",
            Self::Kind(Kind::Ecg) => "ECG",
            Self::Kind(Kind::Eog) => "EOG",
            Self::Kind(Kind::Emg) => "EMG",
            Self::Kind(Kind::Marker) => "a marker, counter or clock",
            Self::Kind(Kind::Other) => "another sensor",
            Self::Kind(Kind::Eeg | Kind::Unknown) => "not known as EEG",
            Self::Derived => "a figure derived from an electrode",
            Self::Numbered => "only numbered, beside named electrodes",
        }
    }
}

/// A label among the others of its recording.
struct Member {
    text: String,
    label: Label,
    numbering: Numbering,
}

impl Member {
    fn all<T: AsRef<str>>(labels: &[T]) -> Vec<Self> {
        let texts: Vec<_> = labels.iter().map(|text| text.as_ref().trim().to_uppercase()).collect();
        let numberings = Numbering::of(&texts);
        let member =
            |(text, numbering): (String, _)| Self { label: Label::parse(&text), text, numbering };
        texts.into_iter().zip(numberings).map(member).collect()
    }

    fn words(&self) -> impl Iterator<Item = &str> {
        self.text.split(|c: char| !c.is_alphanumeric())
    }

    fn is_named(&self) -> bool {
        self.label.kind == Kind::Eeg
            && self.label.electrode.is_some()
            && !self.numbering.is_in_series
    }

    /// Whether it says nothing but the electrodes.
    fn is_plain(&self) -> bool {
        self.words().map(|word| word.strip_prefix("EEG").unwrap_or(word)).all(|word| {
            stem(word).is_empty() || is_among(word, PLAIN) || !electrodes(word).is_empty()
        })
    }

    fn place(&self) -> (Option<&str>, Option<&str>) {
        (self.label.electrode.as_deref(), self.label.against.as_deref())
    }
}

/// For each of `labels`, why it is not an EEG channel, or `None` if it is one.
///
/// Named electrodes win over numbered inputs other than a cap's, and `AF3` over `AF3` with some
/// other word. If no label is known to be EEG, every channel that is not known to be something else
/// counts.
pub fn eeg_exclusions<T: AsRef<str>>(labels: &[T]) -> Vec<Option<Exclusion>> {
    let members = Member::all(labels);
    let named = || members.iter().filter(|member| member.is_named());
    let names = named().filter(|member| !member.numbering.is_counted).count();
    let is_outranked = |member: &Member| {
        let Numbering { is_cap, inputs, .. } = member.numbering;
        names >= NAMED && !is_cap && (names >= NAMED_CAP || inputs <= names)
    };
    let plain: HashSet<_> = named().filter(|member| member.is_plain()).map(Member::place).collect();
    let exclusion = |member: &Member| {
        let is_numbered = member.words().any(|word| stem(word) != word);
        match member.label.kind {
            Kind::Other if member.words().any(|word| is_among(word, DERIVED)) => {
                Some(Exclusion::Derived)
            }
            Kind::Eeg if member.is_named() => (plain.contains(&member.place())
                && !member.is_plain())
            .then_some(Exclusion::Derived),
            Kind::Eeg => (is_outranked(member) && is_numbered).then_some(Exclusion::Numbered),
            Kind::Unknown | Kind::Reference if member.numbering.is_in_series => {
                is_outranked(member).then_some(Exclusion::Numbered)
            }
            Kind::Unknown if member.numbering.is_in_long_row => None,
            kind => Some(Exclusion::Kind(kind)),
        }
    };
    let mut exclusions: Vec<_> = members.iter().map(exclusion).collect();
    if !exclusions.contains(&None) {
        for exclusion in &mut exclusions {
            exclusion
                .take_if(|why| matches!(why, Exclusion::Kind(Kind::Unknown | Kind::Reference)));
        }
    }
    exclusions
}

/// The positions of the EEG channels among `labels`, as [`eeg_exclusions`] chooses them.
pub fn eeg_channels<T: AsRef<str>>(labels: &[T]) -> Vec<usize> {
    let exclusions = eeg_exclusions(labels);
    (0..labels.len()).filter(|&channel| exclusions[channel].is_none()).collect()
}

/// The position of the channel that a user means by `name`: the one with that very label, or else
/// the first that records the same electrodes.
pub fn find<T: AsRef<str>>(labels: &[T], name: &str) -> Option<usize> {
    let texts = || labels.iter().map(|label| label.as_ref().trim());
    let wanted = Label::parse(name);
    let same_place = |label: Label| {
        wanted.electrode.is_some()
            && label.electrode == wanted.electrode
            && (label.against == wanted.against || wanted.against.is_none() && !label.is_bipolar())
    };
    texts()
        .position(|text| text == name)
        .or_else(|| texts().position(|text| text.to_uppercase() == name.trim().to_uppercase()))
        .or_else(|| texts().map(Label::parse).position(same_place))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_an_electrode_agree() {
        let cases: [(&str, &[&str]); 5] = [
            ("FFC1h", &["FFC1h", "EEG FFC1H-REF"]),
            ("Fp1", &["EEG Fp1-REF", "FP1", "fp1.", "EEG FP1-LE", "EEGFp1", "ЭЭГ Fp1", "Fp1-A1"]),
            ("T7", &["T3", "EEG T7", "POL T3-AVG", "Т3"]),
            ("C3", &["C3:M2", "C3A2", "C3_M2", "C3..", "С3-А2"]),
            ("FCz", &["Fcz.", "FCZ"]),
        ];
        for (name, spellings) in cases {
            for label in spellings.iter().map(|text| Label::parse(text)) {
                assert_eq!((label.kind, label.electrode.as_deref()), (Kind::Eeg, Some(name)));
                assert!(!label.is_bipolar());
            }
        }
    }

    #[test]
    fn a_bipolar_label_names_both_electrodes() {
        for text in ["T8-P8-1", "EEG T4-T6", "T4T6"] {
            let label = Label::parse(text);
            assert!(label.is_bipolar());
            assert_eq!([label.electrode.unwrap(), label.against.unwrap()], ["T8", "P8"]);
        }
    }

    #[test]
    fn other_sensors_are_not_taken_for_eeg() {
        let cases: [(Kind, &[&str]); 7] = [
            (Kind::Ecg, &["ECG ECG", "EEG EKG1-REF", "ЭКГ"]),
            (Kind::Eog, &["EOG VEOG_I", "EEG ROC-REF", "EO1", "E1-M2", "EOG(L)"]),
            (Kind::Emg, &["EMG chin", "EM2", "Chin1-Chin2"]),
            (Kind::Marker, &["Status", "DIG DTRIG", "Event marker", "STI 014", "Sample Index"]),
            (Kind::Other, &["SaO2", "Resp oro-nasal", "Accel Channel 0", "POL DC01", "Not Used"]),
            (Kind::Reference, &["EEG A2-A1", "A1", "REF_EEG REF_EEG", "M2"]),
            (Kind::Unknown, &["", "-", "ch1", "EXG Channel 0", "sine 10Hz", "日本"]),
        ];
        for (kind, texts) in cases {
            texts.iter().for_each(|text| assert_eq!(Label::parse(text).kind, kind, "{text}"));
        }
    }

    #[test]
    fn unknown_channels_count_only_when_none_is_known_to_be_eeg() {
        assert_eq!(eeg_channels(&["X1", "Fp1", "A1", "EEG(sec)", "ECG"]), [1, 3]);
        assert_eq!(eeg_channels(&["ch1", "ECG", "ch2", "Status"]), [0, 2]);
        assert!(eeg_channels(&["ECG", "Status"]).is_empty());
    }

    #[test]
    fn a_numbered_cap_is_kept_whole() {
        let banks = ["A", "B", "C"].iter().flat_map(|b| (1..=32).map(move |n| format!("{b}{n}")));
        let labels: Vec<_> = banks.chain(["EXG1".into(), "Status".into()]).collect();
        assert_eq!(eeg_channels(&labels), (0..96).collect::<Vec<_>>());
    }

    fn numbered(pattern: &str, count: usize) -> impl Iterator<Item = String> {
        (1..=count).map(move |number| pattern.replace('#', &number.to_string()))
    }

    #[test]
    fn named_electrodes_win_over_spares_and_grids() {
        for (pattern, count) in
            [("EEG 2#-REF", 109), ("EEG X#", 3), ("LTG#", 64), ("POL C#-Ref", 20)]
        {
            let named = ["EEG FP1-REF", "F8"].map(String::from);
            let labels: Vec<_> = named.into_iter().chain(numbered(pattern, count)).collect();
            let expected = [vec![None; 2], vec![Some(Exclusion::Numbered); count]].concat();
            assert_eq!(eeg_exclusions(&labels), expected, "{pattern}");
        }
    }

    const SCALP: [&str; 8] = ["Fp1", "Fp2", "Fz", "Cz", "Pz", "O1", "O2", "F4"];

    #[test]
    fn depth_electrodes_are_not_taken_for_the_scalp_rows_that_they_spell() {
        for (shafts, contacts) in [("A B C F T P", 12), ("TP FC CP A'", 15), ("C F", 8), ("P", 12)]
        {
            for is_bipolar in [false, true] {
                let mut labels = SCALP.map(String::from).to_vec();
                for shaft in shafts.split(' ') {
                    labels.extend((1..=contacts).map(|n| match is_bipolar {
                        true => format!("{shaft}{n}-{shaft}{}", n + 1),
                        false => format!("{shaft}{n}"),
                    }));
                }
                assert_eq!(eeg_channels(&labels), [0, 1, 2, 3, 4, 5, 6, 7], "{labels:?}");
            }
        }
    }

    #[test]
    fn a_dense_caps_rows_are_not_taken_for_depth_electrodes() {
        let across = [11, 9, 7, 5, 3, 1, 2, 4, 6, 8, 10, 12].map(|n| format!("P{n}"));
        let sorted = numbered("C#", 6).chain(numbered("F#", 10)).chain(numbered("T#", 6));
        let labels: Vec<_> =
            SCALP.map(String::from).into_iter().chain(across).chain(sorted).collect();
        assert_eq!(eeg_channels(&labels).len(), labels.len());
    }

    #[test]
    fn a_few_named_electrodes_do_not_displace_a_numbered_cap() {
        let banks: Vec<_> = numbered("A#", 32).chain(numbered("C#", 32)).collect();
        let padded = (1..=32).map(|n| format!("EEG {n:03}")).collect();
        let [short, plain, net] = [("EEG #-REF", 8), ("Ch#", 16), ("E#", 128)]
            .map(|(pattern, count)| numbered(pattern, count).collect());
        for mut labels in [banks, padded, short, plain, net] {
            labels.extend(["Fp1", "Fp2"].map(String::from));
            assert_eq!(eeg_channels(&labels).len(), labels.len(), "{labels:?}");
        }
        let spares: Vec<_> =
            SCALP.map(String::from).into_iter().chain(numbered("EEG #", 32)).collect();
        assert_eq!(eeg_channels(&spares).len(), 8);
    }

    #[test]
    fn a_numbered_cap_may_name_its_reference() {
        let labels: Vec<_> = numbered("E#", 128).chain(["Cz".into()]).collect();
        assert_eq!(eeg_channels(&labels).len(), 129);
    }

    #[test]
    fn a_caps_short_last_bank_does_not_outrank_the_others() {
        let labels: Vec<_> = numbered("H#", 16).chain(numbered("I#", 8)).collect();
        assert_eq!(eeg_channels(&labels).len(), 24);
    }

    #[test]
    fn what_is_derived_from_an_electrode_is_not_eeg() {
        let labels =
            ["Delta_TP9", "RAW_TP9", "HSI_TP9", "CQ_AF3", "POW.F7.BetaL", "O1 noise", "O1"];
        assert_eq!(eeg_channels(&labels), [1, 6]);
        assert_eq!(eeg_channels(&["T8-P8-0", "T8-P8-1", "T8-P8", "Cz scalp"]), [0, 1, 2, 3]);
    }

    #[test]
    fn a_name_finds_its_electrode_but_not_a_derivation_from_it() {
        let labels = ["Fp1-F7", "EEG FP1-REF", "EEG T3-A1", "ECG"];
        let found = ["Fp1", "fp1-f7", "T7", "ecg", "F7"].map(|name| find(&labels, name));
        assert_eq!(found, [Some(1), Some(0), Some(2), Some(3), None]);
    }
}
