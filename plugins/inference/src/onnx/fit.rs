//! Lays a stream's frames into a model's input, or says what to change so that they fit.

use crate::file::Port;
use crate::session::volume;
use saltus_sdk::prelude::*;

choice! {
    pub enum Channels {
        Auto = "auto",
        Together = "together",
        Each = "each",
    }
}

/// How the items of a stream enter a model.
#[derive(Clone, Debug, PartialEq)]
pub struct Fit {
    /// Whether an item is one channel, and not the whole frame.
    pub per_channel: bool,
    /// The shape of the model's input.
    pub shape: Vec<usize>,
    /// How many items that holds. Those after the first are zeros.
    pub batch: usize,
}

/// A stream, and how the user wants it given to a model.
#[derive(Clone, Copy)]
pub struct Offer<'a> {
    pub spec: &'a Spec,
    pub source: &'a str,
    pub channels: Channels,
    pub transpose: bool,
}

impl Offer<'_> {
    pub fn fit(self, port: &Port) -> Result<Fit> {
        self.try_fit(port).ok_or_else(|| {
            let (source, shape) = (self.source, self.spec.shape());
            let message = format!(
                "needs {} for the model's input `{}`, but `{source}` gives frames of {shape:?}",
                port.shape_text(),
                port.name
            );
            Error::new(message).help(self.advice(port)).at_input("in")
        })
    }

    fn try_fit(self, port: &Port) -> Option<Fit> {
        let mut frame = self.spec.shape();
        let channel = frame[1..].to_vec();
        if self.transpose {
            frame.rotate_left(1);
        }
        let open = vec![None; frame.len() + usize::from(self.channels != Channels::Each)];
        let sizes = port.sizes.as_ref().unwrap_or(&open);
        let batched = |item: &[usize], per_channel| {
            let (batch, rest) = sizes.split_first()?;
            let batch = batch.unwrap_or(1);
            Some(Fit { per_channel, shape: [vec![batch], place(item, rest)?].concat(), batch })
        };
        let bare =
            |item, per_channel| Some(Fit { per_channel, shape: place(item, sizes)?, batch: 1 });
        let has_open_batch = sizes.first() == Some(&None);
        let whole =
            || batched(&frame, false).or_else(|| bare(&frame, false).filter(|_| !has_open_batch));
        let each = || batched(&channel, true).or_else(|| bare(&channel, true));
        let flat = || batched(&[volume(&frame)], false);
        match self.channels {
            Channels::Each => each(),
            Channels::Together => whole().or_else(flat).or_else(|| bare(&frame, false)),
            Channels::Auto if self.transpose => {
                whole().or_else(flat).or_else(|| bare(&frame, false))
            }
            // Three channels of 500 samples are not one of 1500.
            Channels::Auto if self.spec.role == "windows" => whole().or_else(each),
            Channels::Auto => whole().or_else(each).or_else(flat),
        }
    }

    fn advice(self, port: &Port) -> String {
        let transposed = Self { transpose: !self.transpose, ..self };
        let is_flat = |fit: &Fit| fit.shape[1..] == [self.spec.width()];
        if transposed.try_fit(port).is_some_and(|fit| !is_flat(&fit)) {
            return format!("set `transpose: {}`", transposed.transpose);
        }
        let (source, shape) = (self.source, self.spec.shape());
        let item = port.sizes.iter().flatten().skip(1).filter(|size| **size != Some(1));
        let mut needed: Vec<_> = item.copied().collect();
        if self.transpose && !needed.is_empty() {
            needed.rotate_right(1);
        }
        let mut changes = Vec::new();
        if let [Some(channels), _, ..] = needed[..]
            && channels != shape[0]
        {
            changes.push(format!(
                "choose the model's {channels} channels, in its order, with `channels` of a `montage` node"
            ));
        }
        match needed.last() {
            Some(&Some(last)) if Some(&last) != shape.last() && self.spec.role == "windows" => {
                let window = self.spec.extra.get("window_node").and_then(|id| id.as_str());
                let rate = self.spec.sample_rate.unwrap_or(self.spec.rate);
                let length_s = (last as f64 / rate.hz() * 1e4).round() / 1e4;
                changes.push(format!(
                    "give `{}` `length_s: {length_s}`, or if the model was not made for {rate}, \
                     put a `resample` node before it",
                    window.unwrap_or(source)
                ));
            }
            Some(&Some(last)) if Some(&last) != shape.last() => changes.push(format!(
                "have `{source}` give {last} values, as with `measures` of a `features` node"
            )),
            _ => {}
        }
        let others = [Channels::Each, Channels::Together].into_iter();
        let mut others =
            others.filter(|&channels| Self { channels, ..self }.try_fit(port).is_some());
        let other = others.next().map(|channels| format!("set `channels: {}`", channels.word()));
        let changes = (!changes.is_empty()).then(|| changes.join("; and "));
        let ways: Vec<_> = changes.into_iter().chain(other).collect();
        match ways.is_empty() {
            true => "`saltus model check` shows what the model takes".into(),
            false => ways.join("; or "),
        }
    }
}

/// The shape that holds `item` in `sizes`, with axes of size 1 added or dropped.
fn place(item: &[usize], sizes: &[Option<usize>]) -> Option<Vec<usize>> {
    let agrees = |(size, found): (&Option<usize>, &usize)| size.is_none_or(|size| size == *found);
    if item.len() == sizes.len() && sizes.iter().zip(item).all(agrees) {
        return Some(item.into());
    }
    let mut left: Vec<_> = item.iter().copied().filter(|&size| size != 1).collect();
    let mut shape = vec![1; sizes.len()];
    for (axis, size) in sizes.iter().enumerate().rev() {
        let fixed_before = sizes[..axis].iter().filter(|size| size.is_some_and(|size| size > 1));
        match *size {
            Some(1) => {}
            Some(size) => shape[axis] = left.pop().filter(|&found| found == size)?,
            None if left.len() > fixed_before.count() => shape[axis] = left.pop()?,
            None => {}
        }
    }
    left.is_empty().then_some(shape)
}

#[cfg(test)]
mod tests {
    use super::place;

    #[test]
    fn only_axes_of_size_one_are_added_or_dropped() {
        assert_eq!(place(&[19, 500], &[Some(1), Some(19), None]), Some(vec![1, 19, 500]));
        assert_eq!(place(&[1, 500], &[None, Some(1)]), Some(vec![500, 1]));
        assert_eq!(place(&[8], &[Some(8), None]), Some(vec![8, 1]));
        assert_eq!(place(&[19, 500], &[Some(500), Some(19)]), None);
        assert_eq!(place(&[3, 500], &[Some(1500)]), None);
    }
}
