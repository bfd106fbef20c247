// Plans one parking case with OMPL over Reeds-Shepp curves, for parking.py.
//
// Arguments: planner, seed, CPU seconds. Standard input: front, rear, half width, curvature,
// clearance; the start; the goal; the bounds x0 y0 x1 y1; then x0 y0 x1 y1 of each wall. Prints the
// signed length of each arc of the path, or nothing if there is none.

#include <ompl/base/ScopedState.h>
#include <ompl/base/spaces/ReedsSheppStateSpace.h>
#include <ompl/geometric/SimpleSetup.h>
#include <ompl/geometric/planners/informedtrees/BITstar.h>
#include <ompl/geometric/planners/rrt/RRTConnect.h>
#include <ompl/geometric/planners/rrt/RRTstar.h>

#include <algorithm>
#include <cmath>
#include <ctime>
#include <iostream>
#include <string>
#include <vector>

namespace ob = ompl::base;
namespace og = ompl::geometric;

// Motions are checked at poses this far apart, so unlike ours a path may clip a corner in between.
constexpr double CHECK_STEP_M = 0.05;

struct Wall {
    double x0, y0, x1, y1;
};

struct Scene {
    double front, rear, half_width, curvature, clearance;
    std::vector<Wall> walls;

    // Separating axes between each wall and the body grown by the clearance.
    bool is_free(const ob::SE2StateSpace::StateType &pose) const {
        const double c = std::cos(pose.getYaw());
        const double s = std::sin(pose.getYaw());
        const double reach_u = (front + rear) / 2 + clearance;
        const double reach_v = half_width + clearance;
        const double x = pose.getX() + c * (front - rear) / 2;
        const double y = pose.getY() + s * (front - rear) / 2;
        for (const Wall &wall : walls) {
            // The wall's ends from the body's centre: u is ahead, and v is to the left.
            const double v0 = c * (wall.y0 - y) - s * (wall.x0 - x);
            const double v1 = c * (wall.y1 - y) - s * (wall.x1 - x);
            if (std::min(v0, v1) > reach_v || std::max(v0, v1) < -reach_v) continue;
            const double u0 = c * (wall.x0 - x) + s * (wall.y0 - y);
            const double u1 = c * (wall.x1 - x) + s * (wall.y1 - y);
            if (std::min(u0, u1) > reach_u || std::max(u0, u1) < -reach_u) continue;
            const double extent = reach_u * std::abs(v1 - v0) + reach_v * std::abs(u1 - u0);
            if (std::abs(u1 * v0 - u0 * v1) <= extent) return false;
        }
        return true;
    }
};

ob::PlannerPtr make_planner(const std::string &name, const ob::SpaceInformationPtr &information) {
    if (name == "RRTConnect") return std::make_shared<og::RRTConnect>(information);
    if (name == "RRTstar") return std::make_shared<og::RRTstar>(information);
    if (name == "BITstar") return std::make_shared<og::BITstar>(information);
    throw std::invalid_argument("no planner is called " + name);
}

int main(int count, char **arguments) {
    if (count != 4) return 2;
    ompl::msg::noOutputHandler();
    ompl::RNG::setSeed(std::stoul(arguments[2]));

    Scene scene;
    std::cin >> scene.front >> scene.rear >> scene.half_width >> scene.curvature >> scene.clearance;
    auto space = std::make_shared<ob::ReedsSheppStateSpace>(1 / scene.curvature);
    ob::ScopedState<> start(space), goal(space);
    ob::RealVectorBounds bounds(2);
    std::cin >> start[0] >> start[1] >> start[2] >> goal[0] >> goal[1] >> goal[2];
    std::cin >> bounds.low[0] >> bounds.low[1] >> bounds.high[0] >> bounds.high[1];
    if (!std::cin) return 2;
    Wall wall;
    while (std::cin >> wall.x0 >> wall.y0 >> wall.x1 >> wall.y1) scene.walls.push_back(wall);
    space->setBounds(bounds);

    og::SimpleSetup setup(space);
    setup.setStateValidityChecker([&](const ob::State *state) {
        return scene.is_free(*state->as<ob::SE2StateSpace::StateType>());
    });
    const double resolution = CHECK_STEP_M / space->getMaximumExtent();
    setup.getSpaceInformation()->setStateValidityCheckingResolution(resolution);
    setup.setStartAndGoalStates(start, goal);
    setup.setPlanner(make_planner(arguments[1], setup.getSpaceInformation()));
    setup.setup();

    const std::clock_t deadline = std::clock() + std::stod(arguments[3]) * CLOCKS_PER_SEC;
    const ob::PlannerTerminationCondition spent([&] { return std::clock() >= deadline; });
    if (setup.solve(spent) != ob::PlannerStatus::EXACT_SOLUTION) return 0;
    setup.simplifySolution();  // not charged to its time

    const auto &states = setup.getSolutionPath().getStates();
    for (std::size_t k = 1; k < states.size(); ++k) {
        const auto curve = space->reedsShepp(states[k - 1], states[k]);
        for (double length : curve.length_) std::cout << length / scene.curvature << '\n';
    }
}
