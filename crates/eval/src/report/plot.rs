//! Line plots in SVG: panels side by side, each with its legend below.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::combinators::WithKeyPoints;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use super::text::number;

/// The size of a panel without its legend, in pixels.
const WIDTH: u32 = 520;
const HEIGHT: u32 = 340;
const LEGEND_LINE: u32 = 20;
const Y_LABEL_WIDTH: u32 = 72;
/// plotters writes a font's size divided by 1.24 into the SVG, so this is 12 pixels.
const FONT: (&str, u32) = ("sans-serif", 15);

// Okabe and Ito's colours, which the colour-blind can tell apart.
pub const BLUE: RGBColor = RGBColor(0x00, 0x72, 0xb2);
pub const ORANGE: RGBColor = RGBColor(0xe6, 0x9f, 0x00);
pub const GREEN: RGBColor = RGBColor(0x00, 0x9e, 0x73);
pub const RED: RGBColor = RGBColor(0xd5, 0x5e, 0x00);
pub const PURPLE: RGBColor = RGBColor(0xcc, 0x79, 0xa7);
pub const SKY: RGBColor = RGBColor(0x56, 0xb4, 0xe9);
pub const BLACK: RGBColor = RGBColor(0x22, 0x22, 0x22);
const GRID: RGBColor = RGBColor(0xe4, 0xe4, 0xe4);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

#[derive(Clone, Copy)]
pub enum Style {
    /// Points, joined.
    Solid,
    /// A line to compare with.
    Dashed,
    /// Lone points.
    Ring,
}

pub struct Series {
    name: String,
    colour: RGBColor,
    style: Style,
    points: Vec<(f64, f64)>,
}

impl Series {
    pub fn new(name: &str, colour: RGBColor, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { name: name.to_owned(), colour, style, points: points.into_iter().collect() }
    }

    /// Draws `points` in this series' style.
    fn draw<X, Y>(&self, chart: &mut ChartContext<SVGBackend, Cartesian2d<X, Y>>, points: &[(f64, f64)]) -> Result<()>
    where
        X: Ranged<ValueType = f64>,
        Y: Ranged<ValueType = f64>,
    {
        let points = points.iter().copied();
        let stroke = self.colour.stroke_width(2);
        match self.style {
            Style::Solid => chart.draw_series(LineSeries::new(points, stroke.filled()).point_size(3))?,
            Style::Dashed => chart.draw_series(DashedLineSeries::new(points, 6, 4, stroke))?,
            Style::Ring => chart.draw_series(points.map(|point| Circle::new(point, 5, stroke)))?,
        };
        Ok(())
    }
}

pub enum Axis {
    /// From zero.
    Linear(&'static str),
    LinearOver(&'static str, Range<f64>),
    /// Between the round numbers next to the values.
    Log(&'static str),
    /// From the first of these ticks to the last.
    LogAt(&'static str, Vec<f64>),
}

enum Scale {
    Linear(Range<f64>),
    Log(WithKeyPoints<LogCoord<f64>>),
}

impl Axis {
    fn scale(&self, values: impl Iterator<Item = f64> + Clone) -> Scale {
        let low = values.clone().fold(f64::MAX, f64::min);
        let high = values.fold(f64::MIN, f64::max);
        let log = |ticks: Vec<f64>| Scale::Log((ticks[0]..ticks[ticks.len() - 1]).log_scale().with_key_points(ticks));
        match self {
            Self::Linear(_) => Scale::Linear(0.0..1.05 * high),
            Self::LinearOver(_, range) => Scale::Linear(range.clone()),
            Self::Log(_) => log(round_ticks(low, high)),
            Self::LogAt(_, ticks) => log(ticks.clone()),
        }
    }

    fn caption(&self) -> String {
        match self {
            Self::Linear(label) | Self::LinearOver(label, _) => (*label).to_owned(),
            Self::Log(label) | Self::LogAt(label, _) => format!("{label} (log scale)"),
        }
    }
}

/// Ticks for a log scale that cover `low` to `high`. plotters' own are the powers of ten, too few for a short range.
fn round_ticks(low: f64, high: f64) -> Vec<f64> {
    let steps: &[f64] = if high / low > 500.0 { &[1.0] } else { &[1.0, 2.0, 5.0] };
    let powers = low.log10().floor() as i32..=high.log10().ceil() as i32;
    let all: Vec<f64> = powers.flat_map(|power| steps.iter().map(move |step| step * 10_f64.powi(power))).collect();
    let first = all.iter().rposition(|&tick| tick <= low).unwrap_or(0);
    let last = all.iter().position(|&tick| tick >= high).unwrap_or(all.len() - 1);
    all[first..=last].to_vec()
}

pub struct Panel {
    pub title: &'static str,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

impl Panel {
    fn draw(&self, area: &Area) -> Result<()> {
        let (plot, legend) = area.split_vertically(HEIGHT);
        let points = self.series.iter().flat_map(|series| &series.points);
        // Each kind of scale is a type of its own in plotters.
        match (self.x.scale(points.clone().map(|point| point.0)), self.y.scale(points.map(|point| point.1))) {
            (Scale::Linear(x), Scale::Linear(y)) => self.draw_plot(&plot, x, y),
            (Scale::Linear(x), Scale::Log(y)) => self.draw_plot(&plot, x, y),
            (Scale::Log(x), Scale::Linear(y)) => self.draw_plot(&plot, x, y),
            (Scale::Log(x), Scale::Log(y)) => self.draw_plot(&plot, x, y),
        }?;
        self.draw_legend(&legend)
    }

    fn draw_plot<X, Y>(&self, area: &Area, x: X, y: Y) -> Result<()>
    where
        X: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
        Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    {
        let mut chart = ChartBuilder::on(area)
            .caption(self.title, (FONT.0, 17, FontStyle::Bold))
            .margin(12)
            .margin_right(28)
            .x_label_area_size(44)
            .y_label_area_size(Y_LABEL_WIDTH)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style(FONT)
            .x_labels(9)
            .x_desc(self.x.caption())
            .y_desc(self.y.caption())
            .x_label_formatter(&|value| number(*value))
            .y_label_formatter(&|value| number(*value))
            .draw()?;
        self.series.iter().try_for_each(|series| series.draw(&mut chart, &series.points))
    }

    /// plotters' own legend lies inside the plot, where it would hide points.
    fn draw_legend(&self, area: &Area) -> Result<()> {
        let lines = area.split_evenly(((area.dim_in_pixel().1 / LEGEND_LINE) as usize, 1));
        for (series, line) in self.series.iter().zip(lines) {
            let (sample, name) = line.margin(0, 0, Y_LABEL_WIDTH + 12, 0).split_horizontally(34);
            let points: &[(f64, f64)] =
                if matches!(series.style, Style::Ring) { &[(0.4, 0.5)] } else { &[(0.0, 0.5), (0.8, 0.5)] };
            series.draw(&mut ChartBuilder::on(&sample).build_cartesian_2d(0.0..1.0, 0.0..1.0)?, points)?;
            name.draw_text(&series.name, &FONT.into(), (0, 5))?;
        }
        Ok(())
    }
}

pub fn svg(panels: &[Panel]) -> Result<String> {
    let legend_lines = panels.iter().map(|panel| panel.series.len()).max().unwrap_or(0) as u32;
    let size = (WIDTH * panels.len() as u32, HEIGHT + LEGEND_LINE * (legend_lines + 1));
    let mut svg = String::new();
    {
        let figure = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        // Opaque, so that it can be read on a dark page.
        figure.fill(&WHITE)?;
        panels.iter().zip(figure.split_evenly((1, panels.len()))).try_for_each(|(panel, area)| panel.draw(&area))?;
        figure.present()?;
    }
    Ok(svg)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn round_ticks_cover_the_values() {
        assert_eq!(round_ticks(3.0, 46.0), [2.0, 5.0, 10.0, 20.0, 50.0]);
        assert_eq!(round_ticks(3.0, 4600.0), [1.0, 10.0, 100.0, 1000.0, 10_000.0]);
    }
}
