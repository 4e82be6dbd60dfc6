// All that was done to some normal equations, so that it can be done again with other priors.
#pragma once

#include <functional>

#include "adjustment/equation.hpp"
#include "adjustment/log.hpp"

namespace pyppp {

class NormalEquations;

class Recording {
 public:
  explicit Recording(std::shared_ptr<Storage> storage) : log_(std::move(storage)) {}

  void add(ParameterKey key, Prior prior) { write({Operation::kAdd, 0, key, prior, 0.0}); }
  void eliminate(Slot slot) { write({Operation::kEliminate, slot, {}, {}, 0.0}); }
  void walk(Slot slot, double variance) { write({Operation::kWalk, slot, {}, {}, variance}); }
  /// Leaves out the equations that were rejected.
  void update(const Equations& equations);

  /// Into empty `normals`, which keep the rows even of what was forgotten. `prior_of` may replace
  /// a parameter's prior, and `updated` is called after each update.
  void replay(NormalEquations& normals, const std::function<Prior(ParameterKey, Prior)>& prior_of,
              const std::function<void(const Equations&)>& updated);

 private:
  enum class Operation { kAdd, kEliminate, kWalk, kUpdate };
  struct Step {
    Operation operation;
    int number;  // a slot, or how many equations follow
    ParameterKey key;
    Prior prior;
    double variance;
  };

  void write(const Step& step) { log_.write(&step); }

  Log log_;
};

}  // namespace pyppp
