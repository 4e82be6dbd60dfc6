// Parameters, and the linear equations that hold them.
#pragma once

#include <stdexcept>
#include <tuple>
#include <vector>

namespace pyppp {

enum class Kind {
  kPosition,
  kTroposphere,
  kIonosphere,
  kCodeBias,
  kAmbiguity,
  kSlip,
  kRegionalError
};

/// Names a parameter, also after it has ended.
struct ParameterKey {
  Kind kind;
  int owner = 0;  // the number of its arc or clock group
  int index = 0;  // among its owner's: an axis, or a phase observable

  auto fields() const { return std::tie(kind, owner, index); }
  bool operator==(const ParameterKey& other) const { return fields() == other.fields(); }
  bool operator<(const ParameterKey& other) const { return fields() < other.fields(); }
};

struct Prior {
  double value, sigma;
};

/// A parameter's number. It stays the same while the parameter lives, and is then used again.
using Slot = int;
inline constexpr Slot kNoSlot = -1;

struct Term {
  Slot slot;
  double partial;
};

/// The few terms of one equation.
class Terms {
 public:
  static constexpr int kMost = 4;

  void push_back(Term term) {
    if (count_ == kMost) throw std::length_error("an equation has too many terms");
    terms_[count_++] = term;
  }
  void resize(int count) { count_ = count; }
  int size() const { return count_; }
  Term* data() { return terms_; }
  const Term* begin() const { return terms_; }
  const Term* end() const { return terms_ + count_; }

 private:
  int count_ = 0;
  Term terms_[kMost];
};

/// An observation or a pseudo-observation: value = sum of partial * parameter, plus a clock.
struct alignas(64) Equation {
  /// Most equations hold the parameters of the first slots, so those are dense.
  static constexpr int kDense = 6;
  static constexpr int kNoClock = -1;

  explicit Equation(double observed = 0.0) : value(observed) {}

  void add(Slot slot, double partial) {
    if (slot < kDense) {
      dense[slot] = partial;
    } else {
      terms.push_back({slot, partial});
    }
  }

  double dense[8] = {};  // padded to a cache line
  double value;
  double variance = 1.0;  // infinite for one that was rejected
  Terms terms;
  /// Equations with one number share an unknown that lives for this update alone.
  int clock = kNoClock;

  // Of the last trial.
  double weight = 0.0, residual = 0.0;
  double redundancy = 0.0;  // the residual's variance over the observation's
};

using Equations = std::vector<Equation>;

}  // namespace pyppp
