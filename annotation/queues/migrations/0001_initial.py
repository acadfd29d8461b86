import accounts.base.fields
import accounts.base.ids
import annotation.queues.models.samples
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("datasets_app", "0001_initial"),
        ("feedback", "0001_initial"),
        ("traces", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Queue",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("public_id", accounts.base.fields.Line(editable=False)),
                ("name", accounts.base.fields.Line()),
                ("description", accounts.base.fields.Text(blank=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[("single", "One at a time"), ("pairwise", "Two side by side")],
                        default="single",
                        max_length=16,
                    ),
                ),
                ("instructions", accounts.base.fields.Text(blank=True)),
                ("rubric_version", models.IntegerField(default=1, editable=False)),
                (
                    "mode",
                    models.CharField(
                        choices=[
                            ("count", "A number of reviewers"),
                            ("everyone", "Everyone in the workspace"),
                            ("assigned", "Assigned reviewers"),
                        ],
                        default="count",
                        max_length=16,
                    ),
                ),
                ("reviewers_per_item", models.PositiveIntegerField(default=1)),
                (
                    "assigned_only",
                    models.BooleanField(
                        default=False, verbose_name="only assigned reviewers may review"
                    ),
                ),
                ("reservations", models.BooleanField(default=True)),
                ("reservation_minutes", models.PositiveIntegerField(default=10)),
                (
                    "hide_until_submitted",
                    models.BooleanField(
                        default=False,
                        verbose_name="hide machine scores and others’ notes until the reviewer has submitted",
                    ),
                ),
                (
                    "blind",
                    models.BooleanField(
                        default=True, verbose_name="shuffle the sides and hide their names"
                    ),
                ),
                ("extra", accounts.base.fields.ExactJSON(blank=True, default=dict, editable=False)),
                ("last_position", models.BigIntegerField(default=0, editable=False)),
                (
                    "updated_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("deleted_at", models.DateTimeField(editable=False, null=True)),
                (
                    "created_by",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.member",
                    ),
                ),
                (
                    "default_dataset",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="queues",
                        to="datasets_app.dataset",
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="queues",
                        to="traces.project",
                    ),
                ),
                (
                    "updated_by",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.member",
                    ),
                ),
                (
                    "workspace",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, to="accounts.workspace"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Item",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("trace_ref", accounts.base.fields.Line(blank=True)),
                ("run_ref", accounts.base.fields.Line(blank=True)),
                ("thread_ref", accounts.base.fields.Line(blank=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("trace", "Trace"),
                            ("run", "Run"),
                            ("thread", "Thread"),
                            ("pair", "Pair"),
                        ],
                        max_length=8,
                    ),
                ),
                ("second_trace_ref", accounts.base.fields.Line(blank=True, null=True)),
                ("target_key", accounts.base.fields.Line()),
                ("awaited_ref", accounts.base.fields.Line(blank=True, null=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting for its trace"),
                            ("open", "Open"),
                            ("completed", "Completed"),
                            ("deleted", "Deleted"),
                        ],
                        default="open",
                        max_length=16,
                    ),
                ),
                ("position", models.BigIntegerField(blank=True, null=True)),
                ("review_count", models.IntegerField(default=0)),
                ("reviews_needed", models.IntegerField(default=0)),
                ("completed_at", models.DateTimeField(blank=True, null=True)),
                ("completed_outright", models.BooleanField(default=False)),
                (
                    "origin",
                    models.CharField(
                        choices=[
                            ("file", "File"),
                            ("hand", "Hand"),
                            ("api", "API"),
                            ("rule", "Rule"),
                            ("experiment", "Experiment"),
                            ("sample", "Sample"),
                        ],
                        max_length=16,
                    ),
                ),
                ("origin_id", models.UUIDField(blank=True, null=True)),
                ("deletion_id", models.UUIDField(blank=True, null=True)),
                ("extra", accounts.base.fields.ExactJSON(blank=True, null=True)),
                ("updated_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "added_by",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.member",
                    ),
                ),
                (
                    "queue",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="items",
                        to="queues.queue",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Collaborator",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("assigned", models.BooleanField(default=True)),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="collaborations",
                        to="accounts.member",
                    ),
                ),
                (
                    "queue",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="collaborators",
                        to="queues.queue",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Activity",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                (
                    "action",
                    models.CharField(
                        choices=[
                            ("created", "Created"),
                            ("settings", "Settings"),
                            ("rubric", "Rubric"),
                            ("reviewers", "Reviewers"),
                            ("rounds", "Rounds"),
                            ("rules", "Rules"),
                            ("deleted", "Deleted"),
                            ("restored", "Restored"),
                            ("reopened", "Reopened"),
                            ("completed", "Completed"),
                            ("withdrawn", "Withdrawn"),
                            ("adjudicated", "Adjudicated"),
                        ],
                        max_length=16,
                    ),
                ),
                ("summary", accounts.base.fields.Text()),
                ("details", accounts.base.fields.ExactJSON(default=dict)),
                ("undone_at", models.DateTimeField(null=True)),
                (
                    "actor",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.member",
                    ),
                ),
                (
                    "queue",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="activity",
                        to="queues.queue",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "activity",
            },
        ),
        migrations.CreateModel(
            name="Review",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("started", "Started"),
                            ("requeued", "Requeued"),
                            ("cant_judge", "Can’t judge"),
                            ("submitted", "Submitted"),
                        ],
                        default="started",
                        max_length=16,
                    ),
                ),
                ("state_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("reserved_until", models.DateTimeField(null=True)),
                (
                    "reason",
                    accounts.base.fields.Text(blank=True, verbose_name="why it cannot be judged"),
                ),
                ("draft", accounts.base.fields.ExactJSON(null=True)),
                ("version", models.IntegerField(default=0)),
                ("submitted_version", models.IntegerField(default=0)),
                ("rubric_version", models.IntegerField(null=True)),
                ("swapped", models.BooleanField(null=True)),
                ("opened_at", models.DateTimeField(null=True)),
                ("seconds_spent", models.FloatField(null=True)),
                ("submitted_at", models.DateTimeField(null=True)),
                ("updated_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "item",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="reviews",
                        to="queues.item",
                    ),
                ),
                (
                    "queue",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="reviews",
                        to="queues.queue",
                    ),
                ),
                (
                    "reviewer",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="reviews",
                        to="accounts.member",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ReviewVersion",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                (
                    "outcome",
                    models.CharField(
                        choices=[("submitted", "Submitted"), ("conflict", "Conflict")],
                        max_length=16,
                    ),
                ),
                ("version", models.IntegerField()),
                ("rubric_version", models.IntegerField()),
                ("answers", accounts.base.fields.ExactJSON()),
                (
                    "review",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="versions",
                        to="queues.review",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Round",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("name", accounts.base.fields.Line()),
                ("is_default", models.BooleanField(default=False, editable=False)),
                ("waiting_count", models.BigIntegerField(default=0, editable=False)),
                ("open_count", models.BigIntegerField(default=0, editable=False)),
                ("completed_count", models.BigIntegerField(default=0, editable=False)),
                (
                    "queue",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="rounds",
                        to="queues.queue",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Progress",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("mark", models.BigIntegerField(default=0)),
                ("submitted_count", models.BigIntegerField(default=0)),
                ("needs_others_count", models.BigIntegerField(default=0)),
                ("cant_judge_count", models.BigIntegerField(default=0)),
                (
                    "reviewer",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.member",
                    ),
                ),
                (
                    "round",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="progress",
                        to="queues.round",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "progress",
            },
        ),
        migrations.AddField(
            model_name="item",
            name="round",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="items",
                to="queues.round",
            ),
        ),
        migrations.CreateModel(
            name="RubricEntry",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("position", models.PositiveIntegerField(default=0)),
                ("description", accounts.base.fields.Text(blank=True)),
                ("value_descriptions", accounts.base.fields.ExactJSON(blank=True, default=dict)),
                ("required", models.BooleanField(default=False)),
                (
                    "has_assessment",
                    models.BooleanField(default=False, verbose_name="offer pass or fail"),
                ),
                (
                    "has_reasoning",
                    models.BooleanField(default=False, verbose_name="offer reasoning"),
                ),
                ("extra", accounts.base.fields.ExactJSON(blank=True, default=dict, editable=False)),
                (
                    "criterion",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="entries",
                        to="feedback.criterion",
                    ),
                ),
                (
                    "queue",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="rubric",
                        to="queues.queue",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "rubric entries",
                "ordering": ["position"],
            },
        ),
        migrations.CreateModel(
            name="Rule",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("filter", accounts.base.fields.Text(blank=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[("trace", "Trace"), ("run", "Run"), ("thread", "Thread")],
                        default="trace",
                        max_length=8,
                        verbose_name="what to add",
                    ),
                ),
                (
                    "seed",
                    models.CharField(
                        default=annotation.queues.models.samples.new_seed,
                        editable=False,
                        max_length=32,
                    ),
                ),
                ("name", accounts.base.fields.Line()),
                (
                    "sampling_percent",
                    models.FloatField(default=100, verbose_name="sampling rate (%)"),
                ),
                (
                    "max_pending",
                    models.PositiveIntegerField(
                        blank=True, null=True, verbose_name="cap on pending items"
                    ),
                ),
                ("enabled", models.BooleanField(default=True)),
                (
                    "active_since",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("paused_at", models.DateTimeField(editable=False, null=True)),
                ("added_count", models.BigIntegerField(default=0, editable=False)),
                ("last_added_at", models.DateTimeField(editable=False, null=True)),
                ("last_error", accounts.base.fields.Text(blank=True, editable=False)),
                (
                    "updated_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                (
                    "created_by",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.member",
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="rules",
                        to="traces.project",
                    ),
                ),
                (
                    "queue",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="%(class)ss",
                        to="queues.queue",
                    ),
                ),
                (
                    "round",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="%(class)ss",
                        to="queues.round",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Sample",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("filter", accounts.base.fields.Text(blank=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[("trace", "Trace"), ("run", "Run"), ("thread", "Thread")],
                        default="trace",
                        max_length=8,
                        verbose_name="what to add",
                    ),
                ),
                (
                    "seed",
                    models.CharField(
                        default=annotation.queues.models.samples.new_seed,
                        editable=False,
                        max_length=32,
                    ),
                ),
                ("project_name", accounts.base.fields.Line(blank=True)),
                ("sampling_percent", models.FloatField(null=True)),
                ("window_start", models.DateTimeField(null=True)),
                ("window_end", models.DateTimeField(null=True)),
                ("population_size", models.BigIntegerField(default=0)),
                ("size", models.BigIntegerField(default=0)),
                ("was_capped", models.BooleanField(default=False)),
                ("closed_at", models.DateTimeField(null=True)),
                (
                    "created_by",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="accounts.member",
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="samples",
                        to="traces.project",
                    ),
                ),
                (
                    "queue",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="%(class)ss",
                        to="queues.queue",
                    ),
                ),
                (
                    "round",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="%(class)ss",
                        to="queues.round",
                    ),
                ),
                (
                    "rule",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="samples",
                        to="queues.rule",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="SampleMember",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.base.ids.uuid7,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                ("trace_ref", accounts.base.fields.Line(blank=True)),
                ("run_ref", accounts.base.fields.Line(blank=True)),
                ("thread_ref", accounts.base.fields.Line(blank=True)),
                ("target_key", accounts.base.fields.Line()),
                ("drawn", models.BooleanField(default=True)),
                (
                    "rule",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="queues.rule",
                    ),
                ),
                (
                    "sample",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="members",
                        to="queues.sample",
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="queue",
            constraint=models.UniqueConstraint(
                condition=models.Q(("deleted_at", None)),
                fields=("workspace", "public_id"),
                name="queue_id",
            ),
        ),
        migrations.AddConstraint(
            model_name="collaborator",
            constraint=models.UniqueConstraint(
                fields=("queue", "member"), name="collaborator_once"
            ),
        ),
        migrations.AddIndex(
            model_name="review",
            index=models.Index(
                fields=["queue", "reviewer", "state", "state_at"], name="review_state"
            ),
        ),
        migrations.AddIndex(
            model_name="review",
            index=models.Index(
                condition=models.Q(("reserved_until__isnull", False)),
                fields=["queue", "reserved_until"],
                name="review_reserved",
            ),
        ),
        migrations.AddIndex(
            model_name="review",
            index=models.Index(fields=["queue", "state"], name="review_queue_state"),
        ),
        migrations.AddConstraint(
            model_name="review",
            constraint=models.UniqueConstraint(fields=("item", "reviewer"), name="review_once"),
        ),
        migrations.AddConstraint(
            model_name="round",
            constraint=models.UniqueConstraint(fields=("queue", "name"), name="round_name"),
        ),
        migrations.AddConstraint(
            model_name="progress",
            constraint=models.UniqueConstraint(fields=("round", "reviewer"), name="progress_once"),
        ),
        migrations.AddIndex(
            model_name="item",
            index=models.Index(fields=["round", "status", "position"], name="item_next"),
        ),
        migrations.AddIndex(
            model_name="item",
            index=models.Index(fields=["queue", "id"], name="item_order"),
        ),
        migrations.AddIndex(
            model_name="item",
            index=models.Index(fields=["round", "id"], name="item_in_round"),
        ),
        migrations.AddIndex(
            model_name="item",
            index=models.Index(fields=["queue", "status", "id"], name="item_status"),
        ),
        migrations.AddIndex(
            model_name="item",
            index=models.Index(fields=["trace_ref", "thread_ref"], name="item_target"),
        ),
        migrations.AddIndex(
            model_name="item",
            index=models.Index(
                condition=models.Q(("second_trace_ref__isnull", False)),
                fields=["second_trace_ref"],
                name="item_second",
            ),
        ),
        migrations.AddIndex(
            model_name="item",
            index=models.Index(
                condition=models.Q(("awaited_ref__isnull", False)),
                fields=["awaited_ref"],
                name="item_awaited",
            ),
        ),
        migrations.AddIndex(
            model_name="item",
            index=models.Index(
                condition=models.Q(("deletion_id__isnull", False)),
                fields=["deletion_id"],
                name="item_deletion",
            ),
        ),
        migrations.AddConstraint(
            model_name="item",
            constraint=models.UniqueConstraint(fields=("round", "target_key"), name="item_once"),
        ),
        migrations.AddConstraint(
            model_name="rubricentry",
            constraint=models.UniqueConstraint(fields=("queue", "criterion"), name="entry_once"),
        ),
        migrations.AddConstraint(
            model_name="samplemember",
            constraint=models.UniqueConstraint(
                fields=("sample", "target_key"), name="sampled_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="samplemember",
            constraint=models.UniqueConstraint(
                condition=models.Q(("rule__isnull", False)),
                fields=("rule", "target_key"),
                name="fired_once",
            ),
        ),
    ]
