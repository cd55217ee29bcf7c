//! A stretch of memory, as a hint for the processor's cache.

#[derive(Clone, Copy)]
pub(crate) struct Region {
    pub address: usize,
    pub bytes: usize,
}

impl Region {
    pub fn of<T: ?Sized>(value: &T) -> Self {
        Self { address: std::ptr::from_ref(value).addr(), bytes: size_of_val(value) }
    }
}
