from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import scipy.ndimage
import tifffile

CLEAN = np.full((24, 32), 0.25)
CLEAN[6:18, 8:20] = 0.75


def noisy(clean, level=0.05):
    return clean + level * np.random.default_rng(0).normal(size=clean.shape)


def error(image, clean=CLEAN):
    return np.sqrt(np.mean((image - clean) ** 2))


def test_a_closed_form(pommel):
    np.save("in.npy", [[0, 1]])
    done = pommel("image denoise in.npy out.npy --weight 0.1 --rtol 1e-10 --json")
    assert (done.code, done.json["status"], done.json["weight"]) == (0, "solved", 0.1)
    np.testing.assert_allclose(np.load("out.npy"), [[0.1, 0.9]], atol=1e-5)


def test_the_weight_follows_the_noise_and_is_reported(pommel):
    np.save("in.npy", noisy(CLEAN))
    np.save("scaled.npy", 1000 * noisy(CLEAN))
    answer = pommel("image denoise in.npy out.npy --json").json
    assert answer["noise"] == pytest.approx(0.05, rel=0.2)
    assert error(np.load("out.npy")) < 0.025
    text = pommel("image denoise scaled.npy out.npy --plot out.png").out
    assert f"Weight: {1000 * answer['weight']:g} (chosen from the noise" in text
    assert Path("out.png").exists()


def test_a_weight_means_the_same_at_every_depth_and_alpha_is_kept(pommel):
    colours = np.rint(255 * noisy(np.dstack([CLEAN, 1 - CLEAN, CLEAN, CLEAN]))).astype(np.uint8)
    PIL.Image.fromarray(colours).save("8.png")
    Path("16.png").write_bytes(imagecodecs.png_encode(colours * np.uint16(257)))
    for bits in (8, 16):
        assert pommel(f"image denoise {bits}.png out{bits}.png --weight 0.1").code == 0
    shallow, deep = (imagecodecs.png_decode(Path(f"out{n}.png").read_bytes()) for n in (8, 16))
    assert (shallow.dtype, deep.dtype) == (np.uint8, np.uint16)
    assert np.abs(deep / 257 - shallow).max() <= 0.51
    assert np.array_equal(shallow[..., 3], colours[..., 3])
    assert error(shallow[..., 0] / 255) < 0.025


def test_a_volume_is_smoothed_across_its_slices(pommel):
    volume = np.stack([np.zeros((5, 6)), np.ones((5, 6))]).astype(np.float32)
    tifffile.imwrite("in.tif", volume)
    assert pommel("image denoise in.tif out.tif --weight 0.1 --rtol 1e-8").code == 0
    np.testing.assert_allclose(tifffile.imread("out.tif"), 0.1 + 0.8 * volume, atol=1e-3)


@pytest.mark.parametrize("blur", ["--sigma 1", "--kernel kernel.csv"])
def test_deblurring(pommel, blur):
    Path("kernel.csv").write_text("0,0,3,2,1\n")
    if "sigma" in blur:
        blurred = scipy.ndimage.gaussian_filter(CLEAN, 1)
    else:
        blurred = scipy.ndimage.convolve(CLEAN, np.array([[0, 0, 3, 2, 1]]) / 6)
    np.save("in.npy", noisy(blurred, 0.005))
    assert pommel(f"image deblur in.npy out.npy --rtol 1e-2 {blur}").code == 0
    assert error(np.load("out.npy")) < error(blurred) / 3


def test_inpainting_by_mask_and_by_nan(pommel):
    missing = np.random.default_rng(1).random(CLEAN.shape) < 0.3
    PIL.Image.fromarray(missing).save("mask.png")
    np.save("marked.npy", np.where(missing, 1.0, CLEAN))
    np.save("holed.npy", np.where(missing, np.nan, CLEAN))
    assert pommel("image inpaint marked.npy a.npy --mask mask.png --rtol 1e-2").code == 0
    assert pommel("image inpaint holed.npy b.npy --rtol 1e-2").code == 0
    assert np.array_equal(np.load("a.npy"), np.load("b.npy"))
    assert error(np.load("a.npy")) < 0.05
    assert "inpaint" in pommel("image denoise holed.npy c.npy").refusal
    assert "shape" in pommel("image inpaint noisy.png c.png --mask mask.png").refusal
    assert "replace the input" in pommel("image inpaint holed.npy mask.png --mask mask.png").refusal


def test_stopping_short_still_writes_the_image(pommel):
    PIL.Image.open("noisy.png").crop((0, 0, 16, 12)).save("small.png")
    done = pommel("image denoise small.png out.jpg --time-limit 0 --json")
    assert (done.code, done.json["status"]) == (3, "time_limit")
    before, after = (np.asarray(PIL.Image.open(name)) / 255 for name in ("small.png", "out.jpg"))
    assert error(after, before) < 0.1


@pytest.mark.parametrize("shape", ["masked", "repeated slices"])
def test_noise_is_found_where_much_of_the_image_has_none(pommel, shape):
    image = noisy(CLEAN)
    np.save("in.npy", np.pad(image, 12) if shape == "masked" else np.stack([image] * 5))
    noise = pommel("image denoise in.npy out.npy --json --max-iter 0").json["noise"]
    assert noise == pytest.approx(0.05, rel=0.2)


def test_outputs_that_lose_nothing_are_not_refused(pommel):
    grey = np.rint(255 * CLEAN).astype(np.uint8)
    PIL.Image.fromarray(grey).convert("RGBA").save("opaque.png")
    np.save("deep.npy", grey[..., None])
    assert pommel("image denoise opaque.png out.jpg --weight 0").code == 0
    assert pommel("image denoise deep.npy out.png --weight 0").code == 0
    assert np.array_equal(PIL.Image.open("out.png"), grey)
    assert np.abs(np.asarray(PIL.Image.open("out.jpg"), int) - grey[..., None]).max() < 16


def test_planes_of_colour_as_a_volume_under_one_mask(pommel):
    volume = np.stack([CLEAN] * 3).astype(np.float32)
    hole = np.zeros(CLEAN.shape, bool)
    hole[1:3, 1:3] = True
    tifffile.imwrite("in.tif", volume + hole, photometric="rgb", planarconfig="separate")
    PIL.Image.fromarray(hole).save("mask.png")
    assert pommel("image inpaint in.tif out.npy --volume --mask mask.png --rtol 1e-2").code == 0
    np.testing.assert_allclose(np.load("out.npy"), volume, atol=0.1)


def test_a_weight_in_grey_levels_is_pointed_out(pommel):
    PIL.Image.new("L", (4, 4)).save("in.png")
    assert "--weight 0.2." in pommel("image denoise in.png out.png --weight 51 --json").out


@pytest.mark.parametrize("task", ["denoise", "deblur --sigma 0.7", "inpaint"])
@pytest.mark.parametrize("loss", ["absolute", "poisson"])
def test_other_losses(pommel, task, loss):
    random = np.random.default_rng(0)
    seen = scipy.ndimage.gaussian_filter(CLEAN, 0.7 * task.startswith("deblur"))
    spoilt = np.where(random.random(CLEAN.shape) < 0.1, random.random(CLEAN.shape) < 0.5, seen)
    image = spoilt if loss == "absolute" else random.poisson(60 * seen) / 60
    holes = (random.random(CLEAN.shape) < 0.1) & (task == "inpaint")
    np.save("in.npy", np.where(holes, np.nan, image))
    answer = pommel(f"image {task} in.npy out.npy --loss {loss} --json").json
    assert (answer["status"], answer["loss"]) == ("solved", loss)
    assert error(np.load("out.npy")) < 0.7 * error(image)
