//! Sets of filters as bit masks, so that one operation handles every filter at once.

use std::ops::{BitAnd, BitOr, BitXor, Not};

/// A set of filters, with one bit for each.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Mask([u128; 4]);

impl Mask {
    pub const CAPACITY: usize = 512;
    pub const EMPTY: Self = Self([0; 4]);

    pub fn only(filter: usize) -> Self {
        let mut mask = Self::EMPTY;
        mask.0[filter / 128] = 1 << (filter % 128);
        mask
    }

    pub fn contains(self, filter: usize) -> bool {
        self & Self::only(filter) != Self::EMPTY
    }
}

impl FromIterator<usize> for Mask {
    fn from_iter<I: IntoIterator<Item = usize>>(filters: I) -> Self {
        filters.into_iter().fold(Self::EMPTY, |mask, filter| mask | Self::only(filter))
    }
}

macro_rules! bitwise_operator {
    ($trait:ident, $method:ident, $operator:tt) => {
        impl $trait for Mask {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                let (a, b) = (self.0, other.0);
                Self([a[0] $operator b[0], a[1] $operator b[1], a[2] $operator b[2], a[3] $operator b[3]])
            }
        }
    };
}
bitwise_operator!(BitAnd, bitand, &);
bitwise_operator!(BitOr, bitor, |);
bitwise_operator!(BitXor, bitxor, ^);

impl Not for Mask {
    type Output = Self;

    fn not(self) -> Self {
        self ^ Self([u128::MAX; 4])
    }
}

/// A bit-sliced counter for each filter: mask `n` holds bit `n` of every filter's count.
#[derive(Default)]
pub struct Counters(Vec<Mask>);

impl Counters {
    /// Adds one to the count of each of these filters.
    pub fn increment(&mut self, filters: Mask) {
        let mut carry = filters;
        for bits in &mut self.0 {
            (*bits, carry) = (*bits ^ carry, *bits & carry);
        }
        if carry != Mask::EMPTY {
            self.0.push(carry);
        }
    }

    /// Returns the filters whose two counts differ.
    pub fn differences(&self, other: &Self) -> Mask {
        let bits = |counters: &Self, bit: usize| counters.0.get(bit).copied().unwrap_or_default();
        let all_bits = 0..self.0.len().max(other.0.len());
        all_bits.fold(Mask::EMPTY, |differing, bit| differing | (bits(self, bit) ^ bits(other, bit)))
    }
}
