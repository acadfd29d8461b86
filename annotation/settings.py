"""Settings, read from the environment. docs/settings.md describes each variable."""

import os
import secrets
from datetime import timedelta
from pathlib import Path
from typing import Any

import django_stubs_ext
import platformdirs
from csp.constants import NONE, SELF

from accounts.base.provider import Provider
from annotation import environment

django_stubs_ext.monkeypatch()

_PACKAGE_DIR = Path(__file__).resolve().parent
# A wheel carries templates and static files inside the package; a checkout has them at the top.
ASSETS_DIR = (
    _PACKAGE_DIR / "_assets" if (_PACKAGE_DIR / "_assets").is_dir() else _PACKAGE_DIR.parent
)
_data = environment.verbatim("TRACEJURY_DATA") or platformdirs.user_data_dir("tracejury")
DATA_DIR = Path(_data).expanduser().resolve()
DATA_DIR.mkdir(parents=True, exist_ok=True, mode=0o700)


def _stored_secret_key() -> str:
    path = DATA_DIR / "secret_key"
    if not path.exists():
        # Linking a finished file into place lets processes that start together agree on one key.
        draft = path.with_name(f"secret_key.{os.getpid()}")
        draft.touch(mode=0o600)
        draft.write_text(secrets.token_urlsafe(50))
        try:
            os.link(draft, path)
        except FileExistsError:
            pass
        finally:
            draft.unlink()
    return path.read_text().strip()


SECRET_KEY = environment.verbatim("TRACEJURY_SECRET_KEY") or _stored_secret_key()
DEBUG = environment.switch("TRACEJURY_DEBUG")

PUBLIC_URL, _public_host = environment.public_url("TRACEJURY_PUBLIC_URL")
ALLOWED_HOSTS = [_public_host, "localhost", "127.0.0.1", "[::1]"] if PUBLIC_URL else ["*"]
CSRF_TRUSTED_ORIGINS = [PUBLIC_URL] if PUBLIC_URL else []
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = PUBLIC_URL.startswith("https:")
SECURE_HSTS_SECONDS = 180 * 24 * 3600 if SECURE_SSL_REDIRECT else 0
# HSTS for subdomains, and preloading, would bind hosts that are not ours.
SILENCED_SYSTEM_CHECKS = ["security.W005", "security.W021"]
CSRF_FAILURE_VIEW = "annotation.serving.errors.csrf_failure"
SERVER_THREADS = environment.whole_number("TRACEJURY_THREADS", 8)
MAX_CONNECTIONS = environment.whole_number("TRACEJURY_MAX_CONNECTIONS", 1000)
MAX_DOWNLOADS = environment.whole_number("TRACEJURY_MAX_DOWNLOADS", 32)
STALLED_SECONDS = environment.seconds("TRACEJURY_STALLED_SECONDS", 120.0)
MIN_BYTES_PER_SECOND = environment.whole_number("TRACEJURY_MIN_BYTES_PER_SECOND", 1024)
OUTBOUND_ALLOW = environment.allow_list("TRACEJURY_OUTBOUND_ALLOW")

_MB = 1024 * 1024
MAX_BODY_BYTES = environment.whole_number("TRACEJURY_MAX_BODY_BYTES", 64 * _MB)
MAX_DECOMPRESSED_BYTES = environment.whole_number("TRACEJURY_MAX_DECOMPRESSED_BYTES", 256 * _MB)
MAX_UPLOAD_BYTES = environment.whole_number("TRACEJURY_MAX_UPLOAD_BYTES", 1024 * _MB)
MAX_SPOOL_BYTES = environment.whole_number(
    "TRACEJURY_MAX_SPOOL_BYTES", 4 * max(MAX_UPLOAD_BYTES, MAX_BODY_BYTES)
)
MAX_BATCH_RUNS = environment.whole_number("TRACEJURY_MAX_BATCH_RUNS", 100_000)
MAX_PAYLOAD_BYTES = environment.whole_number("TRACEJURY_MAX_PAYLOAD_BYTES", 32 * _MB)
MAX_JSON_DEPTH = environment.whole_number("TRACEJURY_MAX_JSON_DEPTH", 200)
MAX_FILTER_LENGTH = environment.whole_number("TRACEJURY_MAX_FILTER_LENGTH", 10_000)
MAX_FILTER_DEPTH = environment.whole_number("TRACEJURY_MAX_FILTER_DEPTH", 50)
MAX_ANSWER_LENGTH = environment.whole_number("TRACEJURY_MAX_ANSWER_LENGTH", 100_000)
DATA_UPLOAD_MAX_MEMORY_SIZE = MAX_BODY_BYTES
DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000

# Every kind of job, and its `work(job, progress)`. Kinds are stored, so none is ever renamed.
JOB_WORK = {
    "import": "annotation.intake.jobs.import_work",
    "labels": "annotation.intake.jobs.labels_work",
    "gold": "annotation.intake.jobs.gold_work",
    "add": "annotation.intake.queueing.add_work",
    "sample": "annotation.results.sampling.jobs.sample_work",
    "top_up": "annotation.results.sampling.jobs.top_up_work",
    "backfill": "annotation.intake.queueing.backfill_work",
    "suggest_groups": "annotation.judges.suggesting.work",
    "examples": "annotation.results.examples.jobs.work",
    "delete_project": "annotation.intake.deletion.work",
    "delete_dataset": "annotation.intake.dataset_deletion.work",
    "erase": "annotation.erasing.job.work",
    "delete_queue": "annotation.queues.lifecycle.deletion_work",
    "delete_rule": "annotation.queues.rules.editing.deletion_work",
    "draw_periods": "annotation.queues.rules.periodic.work",
    "members": "annotation.queues.collaborators.members_work",
    "recompute": "annotation.queues.work.recomputing.work",
    "delete_items": "annotation.queues.work.item_changes.DELETE",
    "restore_items": "annotation.queues.work.item_changes.RESTORE",
    "reopen_items": "annotation.queues.work.item_changes.REOPEN",
    "complete_items": "annotation.queues.work.item_changes.COMPLETE",
    "hand_back": "annotation.queues.work.reviews.HAND_BACK",
    "assign_items": "annotation.queues.work.dealing.ASSIGN",
    "deal_items": "annotation.queues.work.dealing.DEAL",
    "unassign_items": "annotation.queues.work.dealing.UNASSIGN",
    "front_items": "annotation.queues.work.dealing.TO_FRONT",
    "recount_reviews": "annotation.queues.work.excluding.RECOUNT",
    "make_gold": "annotation.queues.work.gold_in_bulk.MAKE_GOLD",
    "send_items": "annotation.queues.work.adding.SEND",
    "add_experiments": "annotation.queues.work.adding.EXPERIMENTS",
    "new_round": "annotation.queues.work.adding.NEW_ROUND",
    "pair": "annotation.queues.pairing.PAIR",
    "shuffle": "annotation.queues.work.shuffling.SHUFFLE",
    "judge": "annotation.judges.running.work.work",
    "judge_trial": "annotation.judges.running.trials.work",
    "judge_proposal": "annotation.judges.improving.work",
}
# These kinds mostly wait for another server, so they have a lane of their own.
WAITING_JOBS = {"suggest_groups", "judge", "judge_trial", "judge_proposal"}
# By name: the modules that follow events. Stored events hold these names.
EVENT_CONSUMERS = {
    "rules": "annotation.queues.rules.applying",
    "watches": "annotation.judges.watching",
    "decisions": "annotation.results.decisions",
    "webhooks": "annotation.alerts.posting",
    "mentions": "annotation.alerts.mentions",
    "pause_mail": "annotation.team.pause_mail",
    "quality": "annotation.results.quality_changes",
}
# The filter language lies below the queues, which say what a final answer is.
FINAL_ANSWERS = "annotation.queues.votes.counting.is_final"
# Results lie below the judges, which say what each of their versions has learned from.
JUDGES_MADE_HERE = "annotation.judges.held_out.made_here"
# The queues lie below Results, whose statistics choose a tournament's next pairs.
TOURNAMENT_PAIRS = "annotation.results.tournament_pairs.add_chosen_pairs"


def _embedded_database() -> dict[str, Any]:
    path = DATA_DIR / "tracejury.sqlite3"
    if not path.exists():
        # SQLite would let everyone read it, and a folder that someone else made may be open too.
        path.touch(mode=0o600)
    return {"ENGINE": "django.db.backends.sqlite3", "NAME": str(path)}


def _database() -> dict[str, Any]:
    database = environment.database_url("DATABASE_URL") or _embedded_database()
    if database["ENGINE"] == "django.db.backends.sqlite3":
        database["ENGINE"] = "accounts.base.sqlite"
        database["OPTIONS"] = {
            "transaction_mode": "IMMEDIATE",
            "timeout": environment.seconds("TRACEJURY_BUSY_SECONDS", 8.0),
            # A batch touches more pages than SQLite's default cache and checkpoint interval hold.
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; "
            "PRAGMA cache_size=-8000; PRAGMA wal_autocheckpoint=4000; "
            # The log grows while any long read lasts, and would otherwise keep that size.
            f"PRAGMA journal_size_limit={32 * _MB}",
        }
    else:
        database["ENGINE"] = "accounts.base.postgresql"
        database["OPTIONS"] = {"connect_timeout": 10, **database.get("OPTIONS", {})}
    return {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True, **database}


DATABASES = {"default": _database()}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

INSTALLED_APPS = [
    "accounts",
    "datasets_app",
    "annotation.transcript",
    "annotation.traces",
    "annotation.events",
    "annotation.feedback",
    "annotation.queues",
    "annotation.intake",
    "annotation.results",
    "annotation.judges",
    "annotation.alerts",
    "annotation.erasing",
    "annotation.team",
    "annotation.explore",
    "annotation.review",
    "annotation.navigation",
    "accounts.admin_config.WorkspaceAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "axes",
    "django_htmx",
    "django_tasks",
    "django_tasks_db",
    "ninja",
    "template_partials",
]

MIDDLEWARE = [
    "annotation.serving.health.health_check",
    "django.middleware.security.SecurityMiddleware",
    "annotation.serving.static.StaticFilesMiddleware",
    "csp.middleware.CSPMiddleware",
    "annotation.serving.errors.RefusalMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "accounts.middleware.SignInRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "accounts.submissions.SubmissionMiddleware",
    "axes.middleware.AxesMiddleware",
]

ERROR_PAGE = "annotation.serving.errors.error_page"
# Views, or modules of views, that `SubmissionMiddleware` lets a form post to twice, and why.
REPEATABLE_VIEWS = {
    "annotation.review.views.": "Answers have their own versions, and can spare no query.",
    "accounts.views.SignIn": "Each copy needs its own session cookie.",
    "django.contrib.auth.views.LogoutView": "It must work from any page, however old.",
    "accounts.views.switch_workspace": "It must work from a workspace that one has left.",
    "annotation.queues.pages.editing.preview": "It stores nothing, and runs as one types.",
    "annotation.queues.pages.rules.rule_preview": "It stores nothing, and runs as one types.",
    "annotation.audit.guest_preview.start": "It stores nothing in the workspace.",
    "accounts.asking.consequences": "It stores nothing.",
    "annotation.explore.datasets.example_views.reshape": "It stores nothing.",
}

ROOT_URLCONF = "annotation.urls"
WSGI_APPLICATION = "annotation.wsgi.application"

TEMPLATES = [
    {
        "BACKEND": "annotation.serving.templates.Templates",
        "NAME": "django",
        "DIRS": [ASSETS_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["accounts.stamps"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "accounts.access.member_context",
            ],
        },
    }
]

AUTH_USER_MODEL = "accounts.User"
LOGIN_URL = LOGOUT_REDIRECT_URL = "sign_in"
LOGIN_REDIRECT_URL = "/"
SESSION_ENGINE = "accounts.sessions"
SESSION_COOKIE_AGE = environment.whole_number("TRACEJURY_SIGN_IN_DAYS", 14) * 24 * 3600
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "accounts.sessions.PasswordBackend",
    "accounts.sessions.PasswordlessBackend",
]
PASSWORDS = environment.switch("TRACEJURY_PASSWORDS", True)
SIGN_ON = environment.sign_on(
    Provider(
        issuer=environment.issuer("TRACEJURY_OIDC_ISSUER"),
        client_id=environment.verbatim("TRACEJURY_OIDC_CLIENT_ID").strip(),
        client_secret=environment.verbatim("TRACEJURY_OIDC_CLIENT_SECRET").strip(),
        label=environment.verbatim("TRACEJURY_OIDC_NAME").strip(),
        domains=environment.domains("TRACEJURY_OIDC_DOMAINS"),
        workspace=environment.verbatim("TRACEJURY_OIDC_WORKSPACE").strip(),
        role=environment.one_of("TRACEJURY_OIDC_ROLE", "member", "guest"),
    ),
    passwords=PASSWORDS,
)
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
AXES_FAILURE_LIMIT = environment.whole_number("TRACEJURY_SIGN_IN_ATTEMPTS", 5)
AXES_COOLOFF_TIME = timedelta(minutes=10)
# By address and account together, so that nobody can lock a colleague out from elsewhere.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_SENSITIVE_PARAMETERS = ["username", "current_password", "csrfmiddlewaretoken"]
AXES_USERNAME_FORM_FIELD = "username"
AXES_USERNAME_CALLABLE = "accounts.throttle.attempted_email"
AXES_LOCKOUT_CALLABLE = "accounts.throttle.locked_out"
AXES_RESET_ON_SUCCESS = AXES_DISABLE_ACCESS_LOG = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = AXES_ENABLE_ADMIN = AXES_VERBOSE = False

_mail = environment.email_url("TRACEJURY_EMAIL_URL")
vars().update(_mail)
SENDS_MAIL = bool(_mail)
DEFAULT_FROM_EMAIL = (
    environment.verbatim("TRACEJURY_EMAIL_FROM") or f"tracejury@{_public_host or 'localhost'}"
)
EMAIL_TIMEOUT = 10
DAILY_MAIL_HOUR = environment.hour_or_off("TRACEJURY_DAILY_MAIL_HOUR", 8)

_log_level = environment.log_level("TRACEJURY_LOG_LEVEL")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "line": {
            "()": "annotation.serving.logs.RedactingFormatter",
            "format": "%(asctime)s %(levelname)s [%(process)d] %(name)s: %(message)s",
        }
    },
    # The handler has the level too, because the task worker sets its own loggers'.
    "handlers": {
        "stderr": {"class": "logging.StreamHandler", "formatter": "line", "level": _log_level}
    },
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "tracejury": {"level": _log_level},
        # Without Django's own handlers, which would not hide secrets.
        "django": {"handlers": [], "level": "WARNING"},
        # The request's own line has its status already.
        "django.request": {"level": "ERROR"},
    },
}

STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSETS_DIR / "static"]
WHITENOISE_USE_FINDERS = True
STORAGES = {
    "default": {"BACKEND": "django.core.files.storage.FileSystemStorage"},
    "staticfiles": {"BACKEND": "annotation.serving.static.VersionedStorage"},
}

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [SELF],
        # Remote media is allowed because a reviewer may ask for it; no page loads it unasked.
        "img-src": [SELF, "data:", "https:", "http:"],
        "media-src": [SELF, "data:", "https:", "http:"],
        "object-src": [NONE],
        "base-uri": [NONE],
        "form-action": [SELF],
        "frame-ancestors": [NONE],
    }
}

TASKS = {
    "default": {"BACKEND": "django_tasks_db.DatabaseBackend", "QUEUES": ["default", "waiting"]}
}

TIME_ZONE = environment.time_zone("TRACEJURY_TIME_ZONE")
USE_TZ = True
USE_I18N = False
