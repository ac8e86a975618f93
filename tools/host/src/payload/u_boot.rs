//! U-Boot for an Allwinner chip: its first stage, which the boot ROM checks and loads, and then the rest.

use anyhow::{Result, ensure};

use super::bytes::has;

/// Where the boot ROM looks for it on a card.
pub(crate) const START: usize = 8 << 10;
/// Where the card's first partition starts.
pub(crate) const END: usize = 2 << 20;
/// What the boot ROM has room for. The rest follows at this distance.
const FIRST_STAGE: usize = 32 << 10;

/// Takes `bytes` if the boot ROM would start them.
pub(super) fn parse(bytes: Vec<u8>) -> Result<Vec<u8>> {
    /// What the checksum's own word counts as.
    const STAMP: u32 = 0x5F0A_6C39;
    const WANTED: &str = "give the u-boot-sunxi-with-spl.bin of U-Boot's build";
    ensure!(has(&bytes, 4, b"eGON.BT0"), "it has no eGON header, so the chip would not start it; {WANTED}");
    ensure!(bytes.len() > FIRST_STAGE, "this is only U-Boot's first stage, or it is truncated; {WANTED}");
    let words = Vec::from_iter(bytes[..FIRST_STAGE].as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)));
    let (checksum, length) = (words[3], words[4] as usize);
    let sum = words.get(..length / 4).map(|words| words.iter().fold(STAMP, |sum, word| sum.wrapping_add(*word)));
    ensure!(sum == Some(checksum.wrapping_mul(2)), "its first stage fails its checksum, or is for a later chip");
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_u_boot_with_a_sound_first_stage_is_taken() {
        let mut good = b"\0\0\0\0eGON.BT0\0\0\0\0\0\x02\0\0".to_vec();
        good[12..16].copy_from_slice(&0xDDAD_F7CCu32.to_le_bytes());
        good.resize(40_000, 0);
        assert_eq!(parse(good.clone()).unwrap(), good);

        let changed = |index: usize| [&good[..index], &[0xFF], &good[index + 1..]].concat();
        let bad = [(changed(4), "no eGON"), (changed(100), "checksum"), (changed(19), "checksum")];
        for (bytes, words) in bad.into_iter().chain([(good[..512].to_vec(), "first stage"), (Vec::new(), "no eGON")]) {
            assert!(parse(bytes).unwrap_err().to_string().contains(words), "{words}");
        }
    }
}
