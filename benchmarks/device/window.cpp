// The published network in Eigen. Usage: window WEIGHTS SAMPLES > SCORES
// As published, it computes the whole window for each new frame: a convolution is one matrix product over
// overlapping columns, so nothing is copied. With -DNEWEST_COLUMN it keeps the hidden columns and computes
// only the newest, as the export does. ORDER is how the weights are stored: ColMajor or RowMajor.
#include <Eigen/Dense>
#include <cstring>

#include "frames.h"

constexpr int channels = 14, length = 20, filters1 = 94, taps1 = 7, filters2 = 86, taps2 = 5, classes = 21;
constexpr int length1 = length - taps1 + 1, length2 = length1 - taps2 + 1;

template <int rows, int columns>
using Table =
    Eigen::Map<const Eigen::Matrix<float, rows, columns, columns == 1 ? Eigen::ColMajor : Eigen::ORDER>>;
template <int width, int taps, int count>
using Windows = Eigen::Map<const Eigen::Matrix<float, width * taps, count>, 0, Eigen::OuterStride<width>>;

template <int rows, int columns> static Table<rows, columns> next(const float *&weights) {
    weights += rows * columns;
    return Table<rows, columns>(weights - rows * columns);
}

// Moves the columns one to the left, and computes the last.
template <class Hidden, class Weights, class Bias>
static void append(Hidden &hidden, Weights weights, Bias bias, const float *input) {
    std::memmove(hidden.data(), hidden.data() + hidden.rows(),
                 sizeof(float) * (hidden.size() - hidden.rows()));
    auto newest = hidden.col(hidden.cols() - 1);
    newest.noalias() = weights * Table<Weights::ColsAtCompileTime, 1>(input);
    newest = (newest + bias).cwiseMax(0.0f);
}

int main(int, char **arguments) {
    size_t count;
    const float *weights = read_floats(arguments[1], &count), *samples = read_floats(arguments[2], &count);
    auto first = next<filters1, channels * taps1>(weights);
    auto first_bias = next<filters1, 1>(weights);
    auto second = next<filters2, filters1 * taps2>(weights);
    auto second_bias = next<filters2, 1>(weights);
    auto dense = next<classes, filters2 * length2>(weights);
    auto dense_bias = next<classes, 1>(weights);
    static Eigen::Matrix<float, filters1, length1> hidden1;
    static Eigen::Matrix<float, filters2, length2> hidden2;
    Eigen::Matrix<float, classes, 1> logits;
    for (size_t frame = 0; frame + length <= count / channels; frame++) {
#ifdef NEWEST_COLUMN
        for (int column = frame ? length1 - 1 : 0; column < length1; column++) { // the first window is filled
            if (column == length1 - 1) meter_begin();
            append(hidden1, first, first_bias, samples + (frame + column) * channels);
            append(hidden2, second, second_bias, &hidden1(0, length1 - taps2));
        }
#else
        meter_begin();
        hidden1.noalias() = first * Windows<channels, taps1, length1>(samples + frame * channels);
        hidden1 = (hidden1.colwise() + first_bias).cwiseMax(0.0f);
        hidden2.noalias() = second * Windows<filters1, taps2, length2>(hidden1.data());
        hidden2 = (hidden2.colwise() + second_bias).cwiseMax(0.0f);
#endif
        logits.noalias() = dense * Table<filters2 * length2, 1>(hidden2.data()) + dense_bias;
        meter_end();
        fwrite(logits.data(), sizeof(float), classes, stdout);
    }
}
