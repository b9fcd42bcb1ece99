#!/usr/bin/env python3
"""Times ghostlock beside `cc -fsyntax-only`, on C files or on generated programs."""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

PRELUDE = """#include <pthread.h>
#include <stdlib.h>
struct node { struct node *next; int key; long value; };
"""

# A module has a global lock, a list, objects with locks of their own, and a call into another.
MODULE = """
static pthread_mutex_t lock{n} = PTHREAD_MUTEX_INITIALIZER;
static struct node *head{n};
static long count{n};
struct account{n} {{ pthread_mutex_t guard; long balance; }};
static struct account{n} accounts{n}[8];

static struct node *find{n}(int key) {{
  for (struct node *at = head{n}; at; at = at->next)
    if (at->key == key) return at;
  return 0;
}}

static void credit{n}(struct account{n} *account, long amount) {{
  pthread_mutex_lock(&account->guard);
  account->balance += amount;
  pthread_mutex_unlock(&account->guard);
}}

static int update{n}(int key) {{
  pthread_mutex_lock(&lock{n});
  struct node *found = find{n}(key);
  if (!found) {{
    found = calloc(1, sizeof *found);
    if (!found) {{
      pthread_mutex_unlock(&lock{n});
      return -1;
    }}
    found->key = key;
    found->next = head{n};
    head{n} = found;
    count{n}++;
  }}
  found->value += key;
  pthread_mutex_unlock(&lock{n});
  credit{n}(&accounts{n}[key & 7], key);
  return {next_call};
}}
"""

MAIN = """
static void *work(void *argument) {{
  int key = (int)(long)argument;
{calls}
  return 0;
}}

int main(void) {{
  pthread_t threads[4];
  for (long i = 0; i < 4; i++) pthread_create(&threads[i], 0, work, (void *)i);
  for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
  return 0;
}}
"""

GROUP = 20


@dataclass
class Cost:
    seconds: float
    megabytes: float
    output: bytes


def generate(lines: int) -> str:
    """A race-free program of about so many lines: groups of modules that call each other."""
    modules = max(1, lines // MODULE.count("\n"))
    chosen = random.Random(0)
    parts = [PRELUDE]
    for n in range(modules):
        earlier = n - chosen.randint(1, 2) if n % GROUP > 1 else n - 1
        call = f"key & 1 ? update{n - 1}(key / 2) : update{earlier}(key / 3)" if n % GROUP else "0"
        parts.append(MODULE.format(n=n, next_call=call))
    tops = (n for n in range(modules) if n % GROUP == GROUP - 1 or n == modules - 1)
    parts.append(MAIN.format(calls="\n".join(f"  update{n}(key);" for n in tops)))
    return "".join(parts)


def measure(command: list[str]) -> Cost:
    """The CPU time and peak memory of a command and its children."""
    with tempfile.TemporaryFile() as output:
        child = subprocess.Popen(command, stdout=output)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode not in (0, 1):
            sys.exit(f"{' '.join(command)} ended with {child.returncode}")
        output.seek(0)
        return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output.read())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="C files, each a whole program")
    parser.add_argument("--generate", type=int, nargs="+", default=[], metavar="LINES")
    parser.add_argument("--tool", default="target/release/ghostlock")
    parser.add_argument("--no-audit", action="store_true", help="time infer alone")
    arguments = parser.parse_args()
    if not arguments.files and not arguments.generate:
        parser.error("name some C files, or use --generate")
    totals = [0.0, 0.0, 0.0]
    print("program\tlines\tcc s\tinfer s\taudit s\tinfer MB\tlocks proved")
    with tempfile.TemporaryDirectory() as folder:
        files: list[Path] = list(arguments.files)
        for lines in arguments.generate:
            files.append(Path(folder, f"generated_{lines}.c"))
            files[-1].write_text(generate(lines))
        for file in files:
            compiler = measure([os.environ.get("CC", "cc"), "-w", "-fsyntax-only", str(file)])
            infer = measure([arguments.tool, "infer", str(file), "--format", "json"])
            audit = 0.0 if arguments.no_audit else measure([arguments.tool, "audit", str(file)]).seconds
            locks = [lock["status"] for lock in json.loads(infer.output)["locks"] if lock["protects"]]
            times = [compiler.seconds, infer.seconds, audit]
            totals = [total + time for total, time in zip(totals, times)]
            print(file.name, file.read_bytes().count(b"\n"), *(f"{time:.2f}" for time in times),
                  f"{infer.megabytes:.0f}", f"{locks.count('proved')}/{len(locks)}", sep="\t", flush=True)
    print("total", "", *(f"{total:.2f}" for total in totals), sep="\t")


if __name__ == "__main__":
    main()
