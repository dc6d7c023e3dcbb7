#include "drive.h"

#include "../common/interval.h"

#define INPUT_PATIENCE 2000 /* stops without a change, after which a comparison counts as fixed */

void drive_start(Drive *drive)
{
    for (int i = 0; i < drive->recurring.rows; i++) drive->changes[i] = (Changes){-1, -1, 0};
}

void drive_after_stop(Drive *drive, const Step *step)
{
    drive->settings = outlook_of(drive->network, step->registers, FINGERPRINT);
    for (int i = 0; i < drive->set_by_events.rows; i++)
        drive->settings += log(3 + i) * asinh(1e9 * REG(step->registers, drive->set_by_events.at[i]));
}

int input_will_change(const Drive *drive, const Step *step)
{
    Lane reg = step->registers;
    REG(reg, 0) = step->time;
    return one_off_switch_ahead(drive->network, reg, step->bounds);
}

void drive_before_stop(Drive *drive, const Step *step)
{
    Lane reg = step->registers;
    Changes *input = drive->changes;
    for (int i = 0; i < drive->recurring.rows; i++, input++)
        if (switch_may_change(drive->network, drive->recurring.at[i], reg, REG(reg, 0), step->bounds))
            *input = (Changes){REG(reg, 0), input->last, step->clock_stops};
}

int inputs_seen_since(const Drive *drive, const Step *step, double since, int twice)
{
    Lane reg = step->registers;
    const Changes *input = drive->changes;
    REG(reg, 0) = step->time;
    for (int i = 0; i < drive->recurring.rows; i++, input++) {
        int which = drive->recurring.at[i], op = ROWS(Instruction, drive->network->clock_switches)[which].op;
        if ((twice ? input->before : input->last) >= since) continue;
        if (op != OP_FLOOR && op != OP_CEIL && step->clock_stops > input->clock_stops + INPUT_PATIENCE) continue;
        if (switch_may_change(drive->network, which, reg, FAR_FUTURE, step->bounds)) return 0;
    }
    return 1;
}
