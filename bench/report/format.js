'use strict';

/** @param {number} value */
const formatNumber = (value) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

/**
 * @param {number} value
 * @param {string} unit
 */
const formatFigure = (value, unit) => `${formatNumber(value)}${unit.startsWith('×') ? '' : ' '}${unit}`;

/** @param {number} share */
const formatPercent = (share) => `${(share * 100).toFixed(1)}%`;

/**
 * Pads the columns for a terminal.
 * @param {string[][]} rows
 */
function alignColumns(rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column]))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

module.exports = { alignColumns, formatFigure, formatNumber, formatPercent };
