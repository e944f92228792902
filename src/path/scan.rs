//! Searches that test a block of code units at a time, written so that the compiler emits vector instructions.

/// The first index at which `test` holds for the units of `left` and `right`. It should not branch.
#[inline(always)]
pub fn position(left: &[u16], right: &[u16], test: impl Fn(u16, u16) -> bool) -> Option<usize> {
    match left.len().min(right.len()) {
        length @ 16.. => position_in_blocks::<16>(&left[..length], &right[..length], test),
        length @ 8.. => position_in_blocks::<8>(&left[..length], &right[..length], test),
        _ => left.iter().zip(right).position(|(&a, &b)| test(a, b)),
    }
}

/// `left` and `right` are equally long, and at least one block.
#[inline(always)]
fn position_in_blocks<const BLOCK: usize>(
    left: &[u16],
    right: &[u16],
    test: impl Fn(u16, u16) -> bool,
) -> Option<usize> {
    let last_block = left.len() - BLOCK;
    let mut start = 0;
    loop {
        let (a, b) = (&left[start..start + BLOCK], &right[start..start + BLOCK]);
        let mut hits = [0; size_of::<u128>()];
        for index in 0..BLOCK {
            hits[index] = if test(a[index], b[index]) { u8::MAX } else { 0 };
        }
        if hits.iter().fold(0, |any, hit| any | hit) != 0 {
            return Some(start + u128::from_le_bytes(hits).trailing_zeros() as usize / 8);
        }
        if start == last_block {
            return None;
        }
        // The last block overlaps the one before it, which leaves no remainder to test singly.
        start = last_block.min(start + BLOCK);
    }
}

#[inline]
pub fn find(text: &[u16], unit: u16) -> Option<usize> {
    position(text, text, |found, _| found == unit)
}

#[inline]
pub fn common_prefix_length(left: &[u16], right: &[u16]) -> usize {
    position(left, right, |a, b| a != b).unwrap_or(left.len().min(right.len()))
}

/// Strings are shorter than 2^32 units, and a narrow sum fits more lanes in a vector.
#[inline]
pub fn count(text: &[u16], unit: u16) -> usize {
    text.iter().fold(0u32, |sum, &found| sum.wrapping_add(u32::from(found == unit))) as usize
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_block_search_agrees_with_a_plain_one(text in prop::collection::vec(0u16..40, 0..100)) {
            prop_assert_eq!(super::find(&text, 7), text.iter().position(|&unit| unit == 7));
        }

        #[test]
        fn a_common_prefix_ends_at_the_first_difference(text in prop::collection::vec(any::<u16>(), 1..100), at: usize) {
            let at = at % text.len();
            let mut changed = text.clone();
            changed[at] ^= 0x100;
            prop_assert_eq!(super::common_prefix_length(&text, &changed), at);
            prop_assert_eq!(super::common_prefix_length(&text, &text[..at]), at);
        }
    }
}
