"""The program. Ctrl-C is taken care of before anything slow is imported."""

from .interrupts import stop_program_on_ctrl_c


def run() -> None:
    stop_program_on_ctrl_c()
    from .cli import main

    main(prog_name="planescan")


if __name__ == "__main__":
    run()
