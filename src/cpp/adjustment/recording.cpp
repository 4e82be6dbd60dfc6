#include "adjustment/recording.hpp"

#include "adjustment/normal_equations.hpp"

namespace pyppp {
namespace {

/// Its dense partials follow, unless they are those of the equation before; then its terms.
struct RecordedEquation {
  double value, variance;
  int clock;
  short dense_count, term_count;
};

}  // namespace

void Recording::update(const Equations& equations) {
  const auto is_used = [](const Equation& equation) { return std::isfinite(equation.variance); };
  const auto count = std::count_if(equations.begin(), equations.end(), is_used);
  write({Operation::kUpdate, static_cast<int>(count), {}, {}, 0.0});
  const double* before = nullptr;
  for (const Equation& equation : equations) {
    if (!is_used(equation)) continue;
    const bool repeated = before && std::equal(before, before + Equation::kDense, equation.dense);
    const RecordedEquation head{equation.value, equation.variance, equation.clock,
                                static_cast<short>(repeated ? 0 : Equation::kDense),
                                static_cast<short>(equation.terms.size())};
    log_.write(&head);
    log_.write(equation.dense, head.dense_count);
    log_.write(equation.terms.begin(), head.term_count);
    before = equation.dense;
  }
}

void Recording::replay(NormalEquations& normals,
                       const std::function<Prior(ParameterKey, Prior)>& prior_of,
                       const std::function<void(const Equations&)>& updated) {
  Equations equations;
  Equation equation;
  for (std::size_t position = 0; position < log_.size();) {
    Step step;
    log_.read(position, &step);
    if (step.operation == Operation::kAdd) normals.add(step.key, prior_of(step.key, step.prior));
    if (step.operation == Operation::kEliminate) normals.eliminate(step.number);
    if (step.operation == Operation::kWalk) normals.walk(step.number, step.variance);
    if (step.operation != Operation::kUpdate) continue;
    equations.clear();
    for (int i = 0; i < step.number; ++i) {
      RecordedEquation head;
      log_.read(position, &head);
      log_.read(position, equation.dense, head.dense_count);
      equation.terms.resize(head.term_count);
      log_.read(position, equation.terms.data(), head.term_count);
      equation.value = head.value;
      equation.variance = head.variance;
      equation.clock = head.clock;
      equations.push_back(equation);
    }
    if (!normals.try_update(equations))
      throw std::runtime_error("the normal equations are singular");
    normals.accept(equations);
    updated(equations);
  }
}

}  // namespace pyppp
