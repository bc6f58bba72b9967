// A SoapySDR device: a radar with one transmitter, a GPIO-switched array on receiver 0 and a coupler on receiver 1.
// Two targets stand 40 m away, at -20 and 30 degrees. Each call that steers it is written to the file `log`.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <chrono>
#include <complex>
#include <deque>
#include <fstream>
#include <mutex>
#include <random>
#include <thread>

namespace {
using Clock = std::chrono::steady_clock;
constexpr double RATE = 250e3, TONE = RATE / 8, LIGHT = 299792458, SPACING = 0.025;

std::complex<double> turn(double cycles) { return std::polar(1.0, 2 * M_PI * cycles); }

class Radar : public SoapySDR::Device {
    struct State { long since; double hertz[2]; unsigned pins, outputs; double phase; std::string antenna; };
    std::deque<State> states{{0, {0, 0}, 0, 0, 0, "RX0"}};
    std::mutex mutex;
    std::mt19937 random;
    std::ofstream log;
    Clock::time_point began = Clock::now();
    long sent = 0, reads = 0;
    bool transmitting = false;

    long taken() const { return std::chrono::duration<double>(Clock::now() - began).count() * RATE; }

    // Samples that were taken before this moment stay as they were.
    template <class Change> void change(Change apply) {
        std::lock_guard<std::mutex> lock(mutex);
        states.push_back(states.back());
        states.back().since = taken();
        apply(states.back());
    }

public:
    explicit Radar(const SoapySDR::Kwargs& args) : log(args.at("log")) { log.precision(12); }

    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX ? 2 : 1; }
    std::vector<std::string> getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    std::vector<std::string> listGPIOBanks() const override { return {"MAIN"}; }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"RX0", "RX1"}; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{RATE, RATE}}; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    double getSampleRate(int, size_t) const override { return RATE; }
    bool hasHardwareTime(const std::string&) const override { return true; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return 512; }

    SoapySDR::Stream* setupStream(int, const std::string&, const std::vector<size_t>&, const SoapySDR::Kwargs&) override {
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override { return 0; }
    int deactivateStream(SoapySDR::Stream*, int, long long) override { return 0; }

    double reported[2] = {0, 0};

    // A tune blocks its caller while the stream runs on, as on a real radio.
    void setFrequency(int direction, size_t channel, double hertz, const SoapySDR::Kwargs&) override {
        if (channel) return;
        reported[direction] = hertz = std::fmin(hertz, 6e9);
        if (direction == SOAPY_SDR_RX) std::this_thread::sleep_for(std::chrono::milliseconds(30));
        change([&](State& state) {
            state.hertz[direction] = hertz;
            state.phase = std::uniform_real_distribution<>()(random);
            log << (direction == SOAPY_SDR_RX ? "rx " : "tx ") << hertz << std::endl;
        });
    }
    double getFrequency(int direction, size_t) const override { return reported[direction]; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{70e6, 6e9}}; }
    void writeGPIO(const std::string& bank, unsigned value, unsigned mask) override {
        change([&](State& state) {
            state.pins = (state.pins & ~mask) | (value & mask);
            log << "gpio " << bank << " " << value << " " << mask << std::endl;
        });
    }
    void writeGPIODir(const std::string&, unsigned direction, unsigned mask) override {
        change([&](State& state) { state.outputs = (state.outputs & ~mask) | (direction & mask); });
    }
    void setAntenna(int, size_t channel, const std::string& name) override {
        change([&](State& state) {
            if (!channel) state.antenna = name;
            log << "antenna " << channel << " " << name << std::endl;
        });
    }

    int writeStream(SoapySDR::Stream*, const void* const*, size_t count, int&, long long, long) override {
        std::this_thread::sleep_for(std::chrono::duration<double>(count / RATE));
        std::lock_guard<std::mutex> lock(mutex);
        transmitting = true;
        return count;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags, long long& time, long) override {
        if (!reads) sent = taken();
        if (++reads % 100 == 0) {
            sent += 77;
            return SOAPY_SDR_OVERFLOW;
        }
        while (taken() < sent + long(count)) std::this_thread::sleep_for(std::chrono::milliseconds(1));
        std::lock_guard<std::mutex> lock(mutex);
        flags = SOAPY_SDR_HAS_TIME;
        time = sent * 4000;
        std::normal_distribution<> noise(0, 0.005);
        for (size_t i = 0; i < count; i++, sent++) {
            while (states.size() > 1 && states[1].since <= sent) states.pop_front();
            const State& state = states[0];
            const double x = SPACING * ((state.pins & state.outputs) + (state.antenna == "RX1"));
            const bool heard = transmitting && state.hertz[0] == state.hertz[1];
            const auto tone = double(heard) * turn(TONE * sent / RATE + state.phase);
            std::complex<double> echo;
            for (double degrees : {-20, 30})
                echo += 0.1 * turn(-(state.hertz[0] + TONE) * (80 - x * std::sin(degrees * M_PI / 180)) / LIGHT);
            for (int channel : {0, 1})
                static_cast<std::complex<float>*>(buffers[channel])[i] =
                    tone * (channel ? 0.5 : echo) + std::complex<double>(0.05 + noise(random), noise(random));
        }
        return count;
    }
};

SoapySDR::Registry registry(
    "mexpo_radar",
    [](const SoapySDR::Kwargs& args) { return SoapySDR::KwargsList{args}; },
    [](const SoapySDR::Kwargs& args) -> SoapySDR::Device* { return new Radar(args); },
    SOAPY_SDR_ABI_VERSION);
}  // namespace
